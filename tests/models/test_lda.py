import tracemalloc

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bcirun.core.errors import UserError
from bcirun.models.lda import LDA


def classes(n_rows, n_features, n_classes, effect=0.2):
    """Correlated features of unlike sizes, in classes of unlike sizes; then as many test rows."""
    rng = np.random.default_rng(0)
    y = np.arange(2 * n_rows) % (n_classes + 1) % n_classes
    x = rng.normal(size=(len(y), n_features)) + rng.normal(size=(len(y), 1))
    x += effect * rng.normal(size=(n_classes, n_features))[y]
    x = x * rng.uniform(0.1, 10, n_features) + 5
    return x[:n_rows], y[:n_rows], x[n_rows:], y[n_rows:]


@pytest.mark.parametrize("shrinkage", ["auto", None, 0.3, 1.0])
@pytest.mark.parametrize("priors", ["empirical", "equal"])
@pytest.mark.parametrize("shape", [(80, 6, 2), (30, 90, 2), (41, 60, 3), (50, 1, 3)])
def test_probabilities_are_scikit_learns(shrinkage, priors, shape):
    x, y, test, _ = classes(*shape)
    if shape[1] > 1:
        x[:, 0] = 2
    theirs = LinearDiscriminantAnalysis(
        solver="svd" if shrinkage is None else "lsqr",
        shrinkage=shrinkage,
        priors=None if priors == "empirical" else np.full(shape[2], 1 / shape[2]),
    )
    ours = LDA(shrinkage, priors).fit(x, y).predict_proba(test)
    np.testing.assert_allclose(ours, theirs.fit(x, y).predict_proba(test), atol=1e-9)


@pytest.mark.parametrize("shrinkage", ["auto", None, 0.0, 0.1])
def test_30000_features_need_no_square_matrix(shrinkage):
    x, y, test, truth = classes(20, 30_000, 2, effect=3)
    tracemalloc.start()
    model = LDA(shrinkage).fit(x, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * x.nbytes
    assert np.isfinite(model.predict_proba(test)).all()
    if shrinkage:
        assert model.score(test, truth) == 1


@pytest.mark.parametrize("shrinkage", ["auto", None, 0.5])
@pytest.mark.parametrize("y", ["ab", "aab", "aabb", "aaaab"])
def test_tiny_classes_and_flat_features_stay_finite(shrinkage, y):
    for x in (np.random.default_rng(0).normal(size=(len(y), 9)), np.full((len(y), 9), 0.1)):
        model = LDA(shrinkage).fit(x, list(y))
        np.testing.assert_allclose(model.predict_proba(x).sum(axis=1), 1)
        assert set(model.predict(x)) <= {"a", "b"}


def test_bad_arrays_are_refused():
    x, y, _, _ = classes(20, 4, 2)
    with pytest.raises(UserError, match="4 features, not 3"):
        LDA().fit(x, y).predict(x[:, :3])
    with pytest.raises(UserError, match="not finite"):
        LDA().fit(x * np.nan, y)


@pytest.mark.parametrize("setting", [{"priors": [0.9, 0.1]}, {"shrinkage": 2}, {"shrinkage": -1}])
def test_a_setting_that_it_does_not_offer_is_refused(setting):
    with pytest.raises(UserError, match=f"{next(iter(setting))}=.* must be"):
        LDA(**setting).fit(np.eye(4), [0, 1, 0, 1])
