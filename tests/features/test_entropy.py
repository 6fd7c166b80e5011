import numpy as np
import pytest
from builders import samples_from
from EntropyHub import DispEn, FuzzEn
from numpy.lib.stride_tricks import sliding_window_view
from scipy.io import loadmat
from scipy.spatial.distance import pdist
from scipy.special import logsumexp
from scipy.stats import skew

from bcirun.core.errors import UserError
from bcirun.features import dispersion_entropy, fluctuation_dispersion_entropy, fuzzy_entropy
from bcirun.features.entropy import entropy, skewness

ENTROPIES = dispersion_entropy, fluctuation_dispersion_entropy, fuzzy_entropy


def noise(*shape, size=5):
    return np.random.default_rng(0).normal(0, size, shape)


def plain_fuzzy_entropy(x, m, exponent):
    def log_likeness(length):
        runs = sliding_window_view(x, length)[: len(x) - m]
        return logsumexp(-exponent(pdist(runs - runs.mean(axis=1, keepdims=True), "chebyshev")))

    return log_likeness(m) - log_likeness(m + 1)


@pytest.mark.parametrize(("m", "c"), [(2, 100), (3, 100), (2, 3), (4, 6)])
def test_dispersion_entropies_agree_with_entropyhub(m, c):
    for x in (noise(200), noise(90).cumsum(), noise(150).round() + 4200):
        assert dispersion_entropy(x, m, c) == pytest.approx(DispEn(x, m=m, c=c)[0], abs=1e-9)
        expected = DispEn(x, m=m, c=c, Fluct=True)[0]
        assert fluctuation_dispersion_entropy(x, m, c) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("m", "n", "r"), [(10, 3, 4), (2, 2, 0.2), (2, 1.5, 1), (10, 1, 30)])
def test_fuzzy_entropy_agrees_with_entropyhub(m, n, r):
    for x in (noise(200), noise(31).cumsum() + 4200):
        expected = FuzzEn(x, m=m, r=(r, n))[0][-1]
        assert fuzzy_entropy(x, m, n, r) == pytest.approx(expected, abs=1e-9)


def test_real_windows_agree_with_entropyhub(data_dir):
    run = loadmat(data_dir / "bnci-002-2015" / "S01.mat", simplify_cells=True)["data"][0]
    for x in run["X"][2000:2600, :5].T.astype(float).reshape(-1, 200):
        expected = (
            DispEn(x, m=2, c=100)[0],
            DispEn(x, m=3, c=100, Fluct=True)[0],
            FuzzEn(x, m=10, r=(4, 3))[0][-1],
        )
        assert [measure(x) for measure in ENTROPIES] == pytest.approx(expected, abs=1e-9)


def test_the_other_membership_divides_before_the_power():
    expected = plain_fuzzy_entropy(noise(120), 10, lambda d: (d / 4) ** 3)
    assert fuzzy_entropy(noise(120), membership="ratio_first") == pytest.approx(expected, abs=1e-9)


def test_the_third_membership_raises_the_exponential_to_the_power():
    expected = plain_fuzzy_entropy(noise(120), 10, lambda d: -np.log(np.exp(-d / 4) ** 3))
    assert fuzzy_entropy(noise(120), membership="power_last") == pytest.approx(expected, abs=1e-9)


def test_fuzzy_entropy_is_right_where_every_likeness_underflows():
    x = noise(200, size=200)
    assert not np.isfinite(FuzzEn(x, m=10, r=(4, 3))[0][-1])
    assert fuzzy_entropy(x) == pytest.approx(plain_fuzzy_entropy(x, 10, lambda d: d**3 / 4), 1e-9)


@pytest.mark.parametrize("measure", [*ENTROPIES, skewness])
@pytest.mark.parametrize("level", [0, 0.1, 4200.3])
def test_a_flat_window_gives_zero(measure, level):
    assert measure(np.full(200, level)) == 0


@pytest.mark.parametrize("measure", ENTROPIES)
def test_each_window_is_measured_on_its_own(measure):
    x = noise(900, 2, 40).astype(np.float32)
    x[1, 0, 7], x[2, 1, 0] = np.nan, np.inf
    values = measure(x)
    assert np.argwhere(np.isnan(values)).tolist() == [[1, 0], [2, 1]]
    assert values[899, 1] == measure(x[899, 1].tolist())
    assert measure(x[:0]).shape == (0, 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fuzzy_entropy(noise(11)), "12 samples or more"),
        (lambda: fuzzy_entropy(noise(50), r=0), "r=0"),
        (lambda: fuzzy_entropy(noise(50), membership="ratio"), "ratio_first"),
        (lambda: dispersion_entropy(noise(50), c=2.5), "whole number c"),
        (lambda: dispersion_entropy(noise(50), m=10), "Lower m or c"),
        (lambda: fluctuation_dispersion_entropy(noise(50), m=1), "2 or more"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(UserError, match=words):
        call()


@pytest.fixture
def windows():
    return samples_from(noise(4, 2, 100).astype(np.float32), [0, 1, 1, 1], names=["C3", "FCz"])


def test_features_are_named_for_what_they_hold(windows):
    features = entropy()[0].transform(windows)
    x = windows.x[2, 1].astype(float)
    row = dict(zip(features.names, features.x[2], strict=True))
    assert len(row) == 10
    assert row["FCz | dispersion entropy"] == dispersion_entropy(x)
    assert row["FCz | fluctuation entropy"] == fluctuation_dispersion_entropy(x)
    assert row["FCz | fuzzy entropy"] == fuzzy_entropy(x)
    assert row["FCz | mean"] == pytest.approx(x.mean())
    assert row["FCz | skewness"] == pytest.approx(skew(x))


def test_a_row_per_channel_keeps_its_trial_and_label(windows):
    tall = entropy(rows="channel")[0].transform(windows)
    assert tall.rows["channel"].tolist() == ["C3", "FCz"] * 4
    assert tall.rows["trial"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert tall.y.tolist() == [0, 0, 1, 1, 1, 1, 1, 1]
    assert tall.x[:, tall.names.index("mean")] == pytest.approx(windows.x.mean(2).ravel(), 1e-4)
    alone = entropy(rows="channel", channel="FCz")[0].transform(windows)
    np.testing.assert_array_equal(alone.x, tall.x[1::2])


def test_an_unknown_channel_gets_the_nearest_name(windows):
    with pytest.raises(UserError, match="Did you mean FCz"):
        entropy(channel="fcz")[0].dry_run(windows)


def test_rows_are_scaled_and_then_balanced(windows):
    for step in entropy(scale="minmax", balance="first"):
        windows = step.fit_transform(windows, 0)
    assert windows.rows["trial"].tolist() == [0, 1]
    assert 0 <= windows.x.min() < windows.x.max() <= 1
