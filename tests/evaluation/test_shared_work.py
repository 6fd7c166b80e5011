"""Work that is shared between permutations changes no prediction, and sees no test row."""

from contextlib import suppress

import numpy as np
import pytest
from builders import samples_from
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from bcirun.core.adapters import Classifier
from bcirun.evaluation import engine
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.held_out import LeaveOneOut
from bcirun.evaluation.shared_work import faster_equivalent
from bcirun.evaluation.sources import ReadyCut
from bcirun.models.small_logistic import SmallLogistic

X = np.random.default_rng(0).normal(size=(36, 3, 4))
RUN = np.arange(36) // 12


class Spy(TransformerMixin, BaseEstimator):
    fits = ()

    def fit(self, X, y=None):
        Spy.fits += (X.copy(),)
        self.mean_ = X.mean(axis=0)
        return self

    def transform(self, X):
        return (X - self.mean_).reshape(len(X), -1)


class Sly(TransformerMixin, BaseEstimator):
    """It uses the labels if it can, and hides any error."""

    def fit(self, X, y=None):
        self.weights_ = 1
        with suppress(Exception):
            if isinstance(y, np.ndarray):
                self.weights_ = X[y == y[0]].mean(axis=0)
        return self

    def transform(self, X):
        return X * self.weights_


def scores(*steps):
    samples = samples_from(X, np.arange(36) % 2, run=RUN.astype(str), recording_id=100 * RUN)
    evaluation = Evaluation(
        source=ReadyCut(samples, [str(samples.rows["subject"][0])]),
        model=make_pipeline(*steps),
        protocol=LeaveOneOut(by="run", permutations=3),
    )
    return engine.cross_validate(evaluation).predictions.filter(like="score_").to_numpy()


@pytest.mark.parametrize(
    "steps",
    [
        (StandardScaler(), PCA(4), SelectKBest(k=2), LinearDiscriminantAnalysis()),
        (Spy(), Sly(), LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)),
        (FunctionTransformer(lambda x: x[:, :2]), LinearDiscriminantAnalysis()),
        (Spy(), LogisticRegression(C=0.5)),
    ],
)
def test_sharing_changes_no_prediction(steps, monkeypatch):
    shared = scores(*steps)
    monkeypatch.setattr(engine, "sharing_work", lambda cohort: cohort)
    np.testing.assert_allclose(shared, scores(*steps), atol=1e-3)


def test_a_shared_step_is_fitted_about_once_a_fold_and_on_training_rows_alone():
    Spy.fits = ()
    scores(Spy(), LogisticRegression())
    assert len(Spy.fits) <= 5  # Of nine. The first fold is also probed, and timed.
    for fitted_on in Spy.fits:
        assert any(np.allclose(fitted_on, X[run != RUN], atol=1e-6) for run in range(3))


@pytest.mark.parametrize(("n_features", "scale"), [(2, 1), (80, 1), (80, 100), (5, 0)])
@pytest.mark.parametrize("settings", [{}, {"C": 30, "class_weight": "balanced"}])
def test_the_small_logistic_regression_is_scikit_learns(n_features, scale, settings):
    x = 3 + scale * np.random.default_rng(0).normal(size=(50, n_features))
    y = np.where(np.arange(30) % 3, "left", "right")
    ours = SmallLogistic.like(LogisticRegression(**settings)).fit(x[:30], y)
    theirs = LogisticRegression(solver="newton-cholesky", tol=1e-13, **settings).fit(x[:30], y)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=1e-4)


@pytest.mark.parametrize(
    "settings", [{"solver": "liblinear"}, {"fit_intercept": False}, {"l1_ratio": 1}, {"C": np.inf}]
)
def test_another_kind_of_logistic_regression_has_no_twin(settings):
    assert SmallLogistic.like(LogisticRegression(**settings)) is None


@pytest.mark.parametrize(("scale", "is_replaced"), [(1e-6, False), (1, True), (1e4, False)])
def test_a_solver_that_would_stop_short_is_not_replaced(scale, is_replaced):
    model, train = Classifier(LogisticRegression()), samples_from(scale * X[:, 0], RUN % 2)
    assert (faster_equivalent(model, train) is not model) == is_replaced
