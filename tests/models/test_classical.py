from importlib.resources import files
from pkgutil import resolve_name

import numpy as np
import pytest
import yaml
from builders import samples_from

from bcirun.adapters import Classifier, Function
from bcirun.errors import UserError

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
