"""The peer's side of commands.py: MOABB's WithinSessionEvaluation, as its documentation sets it up.

Usage: moabb_peer.py FOLDS.json N_SETTINGS. It prints each pipeline's AUC for each subject.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import moabb
import numpy as np
from mne.decoding import CSP
from moabb.datasets import PhysionetMI
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import make_pipeline

FOLDS = json.loads(Path(sys.argv[1]).read_text())
N_SETTINGS = int(sys.argv[2])


class SameFolds(BaseCrossValidator):
    """bci-run's folds, so that the scores can be compared. A subject is known by its labels."""

    def __init__(self, n_splits: int = 5) -> None:
        self.n_splits = n_splits

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.n_splits

    def _iter_test_masks(self, X: Any = None, y: Any = None, groups: Any = None) -> Iterator[Any]:
        fold = np.array(FOLDS["".join(map(str, np.unique(y, return_inverse=True)[1]))])
        return (fold == number for number in range(self.n_splits))


def pipelines() -> dict[str, Any]:
    found = {}
    for step in range(1, N_SETTINGS + 1):
        found[f"csp {step}"] = make_pipeline(
            CSP(n_components=6, reg="ledoit_wolf", log=True),
            LinearDiscriminantAnalysis(solver="lsqr", shrinkage=step / 20),
        )
        found[f"tangent {step}"] = make_pipeline(
            Covariances("oas"), TangentSpace(metric="riemann"), LogisticRegression(C=step)
        )
    return found


moabb.set_log_level("error")
dataset = PhysionetMI(imagined=True, executed=False)
dataset.subject_list, dataset.feet_runs = list(range(1, 13)), []
cache = {"use": True, "save_array": True, "path": "cache"} if N_SETTINGS > 1 else None
evaluation = WithinSessionEvaluation(
    LeftRightImagery(fmin=8, fmax=32, tmin=0, tmax=479 / 160),
    [dataset],
    hdf5_path="results",
    cv_class=SameFolds,
    cache_config=cache,
)
table = evaluation.process(pipelines())
print(json.dumps({f"{row.pipeline} {row.subject}": row.score for row in table.itertuples()}))
