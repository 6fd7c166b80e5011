from importlib.resources import files
from pkgutil import resolve_name

import numpy as np
import pytest
import yaml
from builders import samples_from
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.svm import SVC

from bcirun.core.adapters import Classifier, Function
from bcirun.core.errors import UserError
from bcirun.models.lda import ledoit_wolf
from bcirun.models.nearest_mean import NearestMean

pytestmark = pytest.mark.filterwarnings("error::FutureWarning")


def built(name):
    settings = yaml.safe_load((files("bcirun_conf") / "model" / f"{name}.yaml").read_text())
    return Classifier(resolve_name(settings.pop("_target_"))(**settings))


def accuracy(model, samples):
    model.fit(samples.take(np.arange(30)), seed=0)
    test = samples.take(np.arange(30, len(samples)))
    return np.mean(model.scores(test).argmax(axis=1) == test.y)


def windows(n_classes):
    """Each class is loud on a channel of its own."""
    y = np.arange(90) % n_classes
    x = np.random.default_rng(0).normal(size=(90, 4, 100))
    x[np.arange(90), y] *= 3
    return samples_from(x, y)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("name", ["rf", "svm", "knn", "logreg", "lda", "gradient_boosting"])
def test_30_rows_are_enough_for_clear_classes(name, n_classes):
    features = Function(lambda x: np.log(x.var(axis=2))).transform(windows(n_classes))
    assert accuracy(built(name), features) > 0.85


def test_mdm_takes_covariances_and_nothing_else():
    covariances = Function(lambda x: x @ x.mT).transform(windows(3))
    assert accuracy(built("mdm"), covariances) > 0.85
    with pytest.raises(UserError, match="features=covariances"):
        built("mdm").check(windows(3))


def test_dummy_scores_the_share_of_one_class():
    assert accuracy(built("dummy"), windows(3)) == pytest.approx(1 / 3)


@pytest.mark.parametrize("shape", ["ovr", "ovo"])
@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_the_highest_score_is_the_svms_own_verdict_even_where_votes_tie(n_classes, shape):
    x, y = np.random.default_rng(0).normal(size=(600, 6)), np.arange(600) % n_classes
    samples, model = samples_from(x, y), Classifier(SVC(decision_function_shape=shape))
    model.fit(samples.take(np.arange(100)), seed=0)
    scores, verdicts = model.scores(samples), SVC().fit(x[:100], y[:100]).predict(x)
    assert np.array_equal(scores.argmax(axis=1), verdicts)
    np.testing.assert_allclose(scores.sum(axis=1), 1)
    if n_classes > 2 and shape == "ovr":
        assert (model.estimator_.decision_function(x).argmax(axis=1) != verdicts).any()


@pytest.mark.parametrize("shape", [(200, 1), (200, 8), (10, 300)])
def test_the_nearest_means_shrinkage_is_scikit_learns(shape):
    x = np.random.default_rng(0).normal(size=shape).cumsum(axis=1)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    assert ledoit_wolf(x) == pytest.approx(ledoit_wolf_shrinkage(x, assume_centered=True))


def test_the_nearest_mean_ignores_a_feature_that_was_constant_in_training():
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    x = np.c_[rng.normal(size=(30, 3)) + 5 * y[:, None], np.full(30, 0.1)]
    model = NearestMean().fit(x, y)
    changed = x + np.array([0, 0, 0, 1])
    np.testing.assert_allclose(model.predict_proba(changed), model.predict_proba(x), atol=1e-9)
