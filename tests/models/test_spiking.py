import gc
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import skops.io
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from bcirun.core.errors import Notice, UserError
from bcirun.models import SpikingMLP, SpikingReadout

NETWORKS = [SpikingMLP, SpikingReadout]


def blobs(n_rows, seed=0, n_features=5):
    """Three classes, each with one feature six standard deviations out."""
    y = np.arange(n_rows) % 3
    x = np.random.default_rng(seed).normal(size=(n_rows, n_features))
    x[np.arange(n_rows), y] += 6
    return x, np.array(["rest", "left", "right"])[y]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1e6, 1e9)])
def test_defaults_learn_from_few_rows_at_any_scale(network, scale, offset):
    (x, y), (x_test, y_test) = blobs(45), blobs(150, seed=1)
    model = network(random_state=0).fit(x * scale + offset, y)
    assert model.score(x_test * scale + offset, y_test) > 0.9
    assert model.curves_["loss"][-1] < model.curves_["loss"][0]


def test_the_readout_takes_a_step_for_each_vector():
    y = np.arange(200) % 2
    x = np.random.default_rng(0).normal(scale=0.1, size=(200, 3, 4)).astype(np.float32)
    x[:, 1] += y[:, None]
    model = SpikingReadout(random_state=0).fit(x, y)
    assert model.score(x, y) == 1
    assert model.cost(x)["macs"] == 3 * 2 * 4


@pytest.mark.parametrize("network", NETWORKS)
def test_a_constant_feature_does_no_harm(network):
    x, y = blobs(90)
    x[:, 4] = 0.1
    assert network(random_state=0).fit(x, y).score(x, y) > 0.9


@pytest.mark.parametrize("backend", ["numba", "snntorch"])
@pytest.mark.parametrize("network", NETWORKS)
def test_a_row_depends_on_no_other_row_call_or_network(network, backend):
    x, y = blobs(300)
    a = network(epochs=2, steps=5, threshold=0.1, backend=backend, random_state=0).fit(x, y)
    b = clone(a).set_params(random_state=1).fit(x, y)
    together = a.predict_proba(x)
    assert not np.array_equal(b.predict_proba(x), together)
    np.testing.assert_array_equal(a.predict_proba(x[::-1])[::-1], together)
    np.testing.assert_array_equal([a.predict_proba([row])[0] for row in x[:9]], together[:9])


@pytest.mark.parametrize("network", NETWORKS)
def test_a_fit_is_the_same_on_one_thread_and_two(network):
    x, y = blobs(100, n_features=300)
    fits = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            fits.append(network(epochs=2, random_state=0).fit(x, y).predict_proba(x))
    np.testing.assert_array_equal(*fits)


def test_a_saved_network_predicts_the_same_in_a_new_process(tmp_path):
    x, y = blobs(64)
    models = [network(batch_size=32, random_state=0).fit(x, y) for network in NETWORKS]
    skops.io.dump((models, x[:5]), tmp_path / "models.skops")
    code = (
        "import numpy, skops.io\n"
        "ours = ['bcirun.models.spiking.mlp.SpikingMLP',"
        " 'bcirun.models.spiking.readout.SpikingReadout']\n"
        "models, x = skops.io.load('models.skops', trusted=ours)\n"
        "numpy.save('scores', [model.predict_proba(x) for model in models])"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
    expected = [model.predict_proba(x)[:5] for model in models]
    np.testing.assert_array_equal(np.load(tmp_path / "scores.npy"), expected)


def test_memory_stays_level_over_200_fits():
    x, y = blobs(12)

    def held_after(n_fits):
        for _ in range(n_fits):
            SpikingMLP(epochs=1, random_state=0).fit(x, y)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(1)
    tracemalloc.start()
    try:
        assert held_after(200) < 200 * 1000  # one network's weights take 7000 bytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("network", NETWORKS)
def test_a_silent_output_is_reported_with_its_rate_and_its_ties(network):
    x, y = blobs(30)
    with pytest.warns(Notice) as notices:
        model = network(threshold=1e6, epochs=2, random_state=0).fit(x, y)
    assert "output layer is silent: its firing rate is 0.00%" in str(notices[-1].message)
    assert model.fold_statistics(x)["tied"] == {"rows": 1}


@pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
@pytest.mark.parametrize("network", NETWORKS)
def test_a_drive_makes_the_output_fire_where_the_classes_barely_differ(network):
    y = np.arange(400) % 2
    x = np.random.default_rng(0).normal(size=(400, 5)) + 0.15 * y[:, None]
    plain, driven = (
        network(epochs=20, output_drive=drive, random_state=0).fit(x, y).fold_statistics(x)
        for drive in (None, 0.2)
    )
    assert plain["tied"]["rows"] > 0.6
    assert driven["tied"]["rows"] < 0.2
    assert 0.03 < driven["firing_rate"]["output"] < 0.5


def test_a_reset_to_zero_does_not_train_the_output_into_silence():
    y = np.arange(400) % 2
    x = np.random.default_rng(0).normal(size=(400, 5)) + 0.15 * y[:, None]
    model = SpikingMLP(scaling="quantile", reset="zero", output_drive=0.2, random_state=0).fit(x, y)
    # A steady 0.2 passes the threshold at every sixth step: 4 spikes in 25 steps.
    assert model.fold_statistics(x)["firing_rate"]["output"] == pytest.approx(4 / 25, abs=0.03)


def test_outputs_that_fire_alike_are_reported_though_neither_silent_nor_saturated():
    untrained = SpikingReadout(epochs=1, learning_rate=1e-9, output_drive=0.4)
    with pytest.warns(Notice, match="tie on most training rows"):
        untrained.fit(*blobs(30))


def test_quantile_scaling_gives_the_share_of_training_rows_below():
    column = np.r_[np.arange(100.0), 1e9]  # With one outlier, min-max would put the rest at 0.
    x = np.column_stack([column, column > 49.5, np.ones(101)])
    model = SpikingMLP(epochs=1, scaling="quantile", output_drive=0.2, random_state=0)
    model.fit(x, np.arange(101) % 2)
    rows = np.array([[20, 0, 1], [70.5, 1, 1], [-5, 1, 1]])
    expected = [[0.2, 0.245, 0.5], [0.705, 0.75, 0.5], [0, 0.75, 0.5]]
    np.testing.assert_allclose(model._scaled(rows), expected, atol=1e-6)
    assert model.fold_statistics(rows)["clipped"]["values"] == pytest.approx(1 / 9)


def test_saturated_layers_are_reported():
    class Overdriven(SpikingMLP):
        def _initialise(self, x, rng):
            super()._initialise(x, rng)
            self.layers_ = tuple(np.full_like(layer, 10) for layer in self.layers_)

    with pytest.warns(Notice, match="is saturated: its firing rate is 100.00%") as notices:
        Overdriven(epochs=1).fit(*blobs(30))
    assert len(notices) == 2


def readout_with(weights, beta):
    model = SpikingReadout(beta=beta, threshold=1e-3).fit([[[-1] * 3], [[1] * 3]], ["a", "b"])
    model.layers_ = (np.array(weights, np.float32),)
    return model.set_params(threshold=1)


def test_most_spikes_win_and_potentials_part_a_tie():
    model = readout_with([[50, 0], [0, 1.1]], beta=0)
    # Potentials: a is 50, -1, 0 with one spike, and b is 1.1, 0.1, 1.1 with two.
    assert model.predict([[[1, 0, 0]]]) == "b"
    model = readout_with([[0.1, 0.2], [0, 0]], beta=0)
    assert model.predict([[[1, 1, 1]], [[-1, -1, -1]]]).tolist() == ["b", "a"]


def test_values_outside_the_training_range_are_clipped_and_counted():
    model = SpikingMLP(epochs=1, random_state=0).fit([[0, 10], [1, 20]], [0, 1])
    assert model.fold_statistics(np.array([[0.5, 25], [0, 20]]))["clipped"] == {"values": 0.25}
    np.testing.assert_array_equal(model.predict_proba([[-3, 25]]), model.predict_proba([[0, 20]]))


def test_rate_coding_fires_at_the_features_value():
    model = SpikingMLP(random_state=0).fit([[0] * 4, [1] * 4], [0, 1])
    values = np.array([[0, 0.2, 0.6, 1]], np.float32)
    assert model._encode(values).sum(axis=1).tolist() == [[0, 5, 15, 25]]
    drawn = model._encode(values.repeat(1000, axis=0), np.random.default_rng(0))
    assert drawn.mean(axis=(0, 1)) == pytest.approx(values[0], abs=0.01)


def test_cost_is_the_count_worked_by_hand():
    model = SpikingMLP(3, 4, 1, beta=0, threshold=0.01, random_state=0)
    model.fit([[0, 0], [1, 1]], [0, 1]).set_params(threshold=1)
    hidden = [[3, 0.5, 0], [7, 7, 7], [0, 0, 0]]
    output = [[3, 0.5], [1, 1], [1, 1], [0, 0]]
    model.layers_ = np.array(hidden, np.float32), np.array(output, np.float32)
    # At each of 4 steps, one input meets 2 non-zero weights, and so does one hidden neuron.
    # One of 3 hidden neurons fires, and one of 2 outputs. The second row does nothing.
    assert model.cost(np.array([[1, 0], [0, 0]])) == {
        "parameters": 17,
        "macs": 0,
        "acs": 4 * (2 + 2) / 2,
        "spike_rate": 2 / 5 / 2,
    }


@pytest.mark.parametrize(
    "setting",
    [
        *({"hidden": 0}, {"steps": 2.5}, {"beta": 1.5}, {"backend": "jax"}, {"device": "abacus"}),
        *({"reset": "none"}, {"scaling": "rank"}, {"output_drive": -1}),
    ],
)
def test_a_bad_setting_is_named(setting):
    ((key, value),) = setting.items()
    with pytest.raises(UserError, match=f"{key}={value}"):
        SpikingMLP(**setting).fit(*blobs(6))


def test_rows_of_another_shape_are_refused():
    model = readout_with([[1, 1], [0, 0]], beta=0)
    with pytest.raises(UserError, match=r"\(1, 3\), not \(1, 5\)"):
        model.predict(np.zeros((2, 1, 5)))
