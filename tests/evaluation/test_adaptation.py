"""`unlabelled_test` is found from what a step does, and `adapt=False` closes it."""

from dataclasses import replace

import numpy as np
import pytest
from builders import samples_from
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from running import TINY, done
from scipy.stats import rankdata, zscore
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import bcirun
from bcirun.core.errors import Notice
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.evaluation.engine import adapts_to_test, cross_validate, fit_pipeline
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.held_out import LeaveOneOut
from bcirun.evaluation.sources import ReadyCut
from bcirun.features.recenter import Recenter

Y = np.arange(24) % 2
X = np.random.default_rng(0).normal(size=(24, 3, 40)) * (1 + 30 * np.eye(3)[Y])[..., None]


def log_variance(x):
    return np.log(x.var(axis=2))


class Guesser(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return np.random.default_rng().choice(self.classes_, len(X))


class MedianSplit(Guesser):
    def predict(self, X):
        return self.classes_[(X[:, 1] > np.mean(X[:, 1])).astype(int)]


def tangent(update):
    return make_pipeline(Covariances(), TangentSpace(tsupdate=update), LogisticRegression())


def evaluation(features, model=None, x=X, sessions=("1", "1")):
    half = np.arange(24) // 12
    samples = samples_from(x, Y, run=half.astype(str), session=np.array(sessions)[half])
    return Evaluation(
        source=ReadyCut(samples, ["1"]),
        features=features,
        model=LogisticRegression() if model is None else model,
        protocol=LeaveOneOut(by="run"),
    )


ADAPTING = {
    "a function": ([log_variance, zscore],),
    "ranks": ([log_variance, lambda x: rankdata(x, axis=0)],),
    "the rows before": ([log_variance, lambda x: x - x.cumsum(axis=0) / 20],),
    "after a fitted step": ([log_variance, StandardScaler(), FunctionTransformer(zscore)],),
    "a transformer": ([Covariances(), TangentSpace(tsupdate=True)],),
    "inside a sure model": (None, tangent(True)),
    "inside a search": (None, GridSearchCV(tangent(True), {"logisticregression__C": [1]}, cv=2)),
    "a model": (log_variance, MedianSplit()),
}


@pytest.mark.parametrize("kind", ADAPTING)
def test_a_stage_that_mixes_rows_is_found_and_can_be_closed(kind):
    given = evaluation(*ADAPTING[kind])
    assert adapts_to_test(given)
    assert cross_validate(given).record["leaks"] == ["unlabelled_test"]

    spoilt = X.copy()
    spoilt[:11] *= np.array([[5], [0.01], [2]])
    first, second = (
        cross_validate(evaluation(*ADAPTING[kind], x=x).with_protocol(adapt=False))
        for x in (X, spoilt)
    )
    assert first.record["leaks"] == []
    assert first.predictions["score_a"][11] == pytest.approx(second.predictions["score_a"][11])


@pytest.mark.parametrize(
    "stages",
    [
        ([log_variance, StandardScaler(copy=False)],),
        ([log_variance, lambda x: zscore(x, axis=1)],),
        ([log_variance, lambda x: x + np.random.default_rng().normal(size=x.shape)],),
        (None, tangent(False)),
        (log_variance, Guesser()),
    ],
)
def test_a_stage_that_treats_each_row_by_itself_is_no_leak_even_if_it_is_random(stages):
    assert not any(adapts_to_test(evaluation(*stages)) for _ in range(10))


def test_recentring_leaks_only_for_a_session_that_training_lacks():
    steps = {"steps": [[Recenter("euclidean")], log_variance]}
    assert cross_validate(evaluation(steps)).record["leaks"] == []
    across = evaluation(steps, sessions=("1", "2"))
    assert cross_validate(across).record["leaks"] == ["unlabelled_test"]
    closed = cross_validate(across.with_protocol(adapt=False))
    assert closed.record["leaks"] == []
    assert closed.predictions.equals(
        cross_validate(replace(across, features=log_variance)).predictions
    )


def test_recentring_one_session_is_strict_in_a_sweep(tmp_path):
    (job,) = done(tmp_path, *TINY, "features=tangent", "features.recenter=riemannian")
    assert job.record["leaks"] == []


def test_training_says_that_such_a_decoder_will_stream_differently():
    with pytest.warns(Notice, match="zscore .* other predictions in a stream"):
        fit_pipeline(prepare_cohort(evaluation([log_variance, zscore]), ("1",)))


def leaks_of(model, x, **arguments):
    y = np.arange(len(x)) % 2
    return bcirun.evaluate(model, x, y, groups=np.arange(len(x)), **arguments).summary["leaks"][0]


def after(function):
    return make_pipeline(FunctionTransformer(function), LogisticRegression())


TABLE = np.random.default_rng(1).normal(size=(200, 5))


def test_mixing_is_found_behind_hard_votes_and_where_one_row_cannot_be_timed():
    assert leaks_of(VotingClassifier([("only", after(zscore))]), TABLE) == "unlabelled_test"
    assert leaks_of(after(zscore), TABLE) == "unlabelled_test"


def test_mixing_is_found_where_it_repairs_only_a_few_rows():
    x = TABLE.copy()
    x[[3, 133], 2] = 0
    halves = [(np.arange(100), np.arange(100, 200))]
    repair = after(lambda x: np.where(x == 0, x.mean(axis=0), x))
    assert leaks_of(repair, x, cv=halves) == "unlabelled_test"


def test_mixing_is_found_though_the_first_fold_tests_one_row():
    folds = [(np.arange(100), np.array([100])), (np.arange(100), np.arange(101, 200))]
    assert leaks_of(after(lambda x: x - x.mean(axis=0)), TABLE, cv=folds) == "unlabelled_test"


def test_a_stage_that_refuses_the_probes_values_is_no_leak():
    def look_up(x):
        return np.arange(10.0)[x.astype(int)]

    assert leaks_of(after(look_up), np.random.default_rng(0).uniform(0, 10, (200, 5))) == ""
