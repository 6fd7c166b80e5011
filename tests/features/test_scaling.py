import numpy as np
import pytest
from builders import samples_from
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from bcirun.core.errors import UserError
from bcirun.features.balance import Balance
from bcirun.features.blocks import blockwise
from bcirun.features.logvar import logvar
from bcirun.features.raw import raw
from bcirun.features.scaling import Scale


@pytest.mark.parametrize(
    ("method", "peer"), [("standard", StandardScaler), ("minmax", MinMaxScaler)]
)
@pytest.mark.parametrize("shape", [(30, 3), (30, 3, 20)])
def test_scaling_equals_scikit_learn_even_for_a_constant(method, peer, shape):
    train, test = np.random.default_rng(0).normal(5, 3, (2, *shape))
    train[:, 1] = 0.1
    step = Scale(method)
    step.fit(samples_from(train, [0] * 30), 0)
    found = step.transform(samples_from(test, [0] * 30)).x
    train, test, found = (np.moveaxis(x, 1, -1).reshape(-1, 3) for x in (train, test, found))
    np.testing.assert_allclose(found, peer().fit(train).transform(test), atol=1e-12)


def test_scaling_keeps_single_precision_under_a_large_offset():
    x = np.random.default_rng(0).normal(1e4, 1, (600, 2, 1000)).astype(np.float32)
    scaled = Scale("standard").fit_transform(samples_from(x, [0] * 600), 0).x
    assert scaled.dtype == np.float32
    np.testing.assert_allclose(scaled.std(axis=(0, 2), dtype=float), 1, atol=1e-4)


def test_balancing_undersamples_training_rows_only():
    samples = samples_from(np.arange(20.0)[:, None], [0] * 14 + [2] * 6)
    first = Balance("first").fit_transform(samples, 0)
    assert first.x.ravel().tolist() == [*range(6), *range(14, 20)]
    one, again, other = (Balance("random").fit_transform(samples, seed) for seed in (0, 0, 1))
    assert one.y.tolist() == [0] * 6 + [2] * 6
    assert one.x.tolist() == again.x.tolist() != other.x.tolist()
    assert len(Balance("random").transform(samples)) == 20


def test_decimation_averages_up_to_the_end_of_the_window():
    samples = samples_from(np.arange(7.0).reshape(1, 1, 7), [0], sfreq=90)
    out = raw(decimate=3)[0].transform(samples)
    assert (out.x.tolist(), out.sfreq) == ([[[2, 5]]], 30)
    with pytest.raises(UserError, match="decimate=8 is more than the 7"):
        raw(decimate=8)[0].transform(samples)


def test_log_variance_of_a_sine_and_of_a_flat_channel():
    x = [[7 + 4 * np.sin(np.arange(100) * np.pi / 5), np.zeros(100)]]
    out = logvar()[0].transform(samples_from(x, [0]))
    assert out.x[0, 0] == pytest.approx(np.log(8))
    assert np.isfinite(out.x).all()


@pytest.mark.parametrize("n_rows", [0, 1, 7])
def test_blocks_join_up(n_rows):
    x = np.random.default_rng(0).normal(size=(n_rows, 300_000))
    np.testing.assert_array_equal(blockwise(lambda part: part[:, :2], x), x[:, :2])
