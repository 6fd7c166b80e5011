import numpy as np
import pytest
from builders import samples_from
from scipy.stats import spearmanr

from bcirun.core.errors import UserError
from bcirun.features.spearman import SpearmanSelection, spearman


@pytest.mark.parametrize("n_rows", [7, 45, 700])
def test_correlations_agree_with_scipy_with_and_without_ties(n_rows):
    x = np.random.default_rng(0).normal(size=(n_rows, 21))
    x[:, :10] = x[:, :10].round()
    x[:, -1] = 3
    y = np.arange(n_rows) % 3
    expected = [spearmanr(column, y).statistic for column in x.T[:-1]]
    np.testing.assert_allclose(spearman(x, y), [*expected, 0], atol=1e-12)


@pytest.fixture
def planted():
    y = np.arange(20) % 2
    x = np.random.default_rng(0).normal(size=(20, 100))
    x[:, 70] += 9 * y
    x[:, 4] -= 9 * y
    return samples_from(x, y)


def test_it_finds_effects_of_either_sign(planted):
    step = SpearmanSelection(n_features=2)
    kept = step.fit_transform(planted, 0)
    np.testing.assert_array_equal(kept.x, planted.x[:, [4, 70]])
    assert step.fold_statistics() == {"chosen_features": {"ch4": 1, "ch70": 1}}
    assert step.dry_run(planted).x.shape == kept.x.shape


@pytest.mark.parametrize(("keep_per_row", "n_kept"), [(3, 60), (6, 100), (0.001, 1)])
def test_the_number_kept_follows_the_rows_within_what_there_is(planted, keep_per_row, n_kept):
    assert SpearmanSelection(keep_per_row).fit_transform(planted, 0).x.shape == (20, n_kept)


def test_too_many_features_are_refused_before_a_fit(planted):
    with pytest.raises(UserError, match="100 or fewer"):
        SpearmanSelection(n_features=101).dry_run(planted)
