"""Ways to score each column of a table by what it says about the labels."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Scorer = Literal["chi2", "forest", "rfe", "xgboost"]


def importance(
    scorer: Scorer, table: NDArray[np.float64], labels: NDArray[np.integer], seed: int
) -> NDArray[np.float64]:
    """A score for each column of (n_rows, n_columns). Scores sum to 1, unless all are 0."""
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.feature_selection import RFE, chi2
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import StandardScaler

    classes, labels = np.unique(labels, return_inverse=True)
    if len(classes) < 2 or table.shape[1] < 2:
        return np.full(table.shape[1], 1 / table.shape[1])
    table = StandardScaler().fit_transform(table)
    match scorer:
        case "chi2":
            scores = np.nan_to_num(chi2(table - table.min(axis=0), labels)[0])
        case "forest":
            forest = RandomForestClassifier(random_state=seed)
            scores = forest.fit(table, labels).feature_importances_
        case "rfe":
            elimination = RFE(LogisticRegression(max_iter=1000), n_features_to_select=1)
            scores = table.shape[1] + 1 - elimination.fit(table, labels).ranking_
        case "xgboost":
            from xgboost import XGBClassifier

            booster = XGBClassifier(random_state=seed, n_jobs=1)
            scores = booster.fit(table, labels).feature_importances_
    return scores.astype(np.float64) / (scores.sum() or 1)
