import numpy as np
import pytest
from scipy.signal import firwin
from scipy.spatial.distance import cdist

from bcirun.models.neucube.desnn import class_scores, final_weights, merged
from bcirun.models.neucube.encoding import Encoder, bsa, low_pass
from bcirun.models.neucube.layout import brain_grid, input_neurons
from bcirun.models.neucube.simulation import Activity, Neuron, learn, respond
from bcirun.models.neucube.wiring import Network, small_world


def trains(*rows):
    """One trial, from a string such as `.|..|` for each neuron."""
    return np.array([[[step == "|" for step in row] for row in rows]])


def plain_bsa(signal, fir, threshold):
    rest, spikes = signal.copy(), []
    for time in range(len(rest)):
        ahead = rest[time : time + len(fir)]
        pulse = fir[: len(ahead)]
        spikes.append(np.abs(ahead - pulse).sum() <= np.abs(ahead).sum() - threshold)
        ahead -= spikes[-1] * pulse
    return spikes


@pytest.mark.parametrize("taps", [1, 4, 7])
def test_bsa_agrees_with_the_plain_rule(taps):
    signals = np.random.default_rng(0).random((80, 19))
    spikes = bsa(signals, low_pass(taps, 0.05), 0.679)
    assert 0 < spikes.mean() < 1
    assert spikes.T.tolist() == [plain_bsa(one, firwin(taps, 0.05), 0.679) for one in signals.T]


def test_a_signal_made_of_pulses_is_decoded_exactly():
    spikes = trains("..|.........|..........")
    x = 4200 + 50 * np.convolve(spikes[0, 0], firwin(7, 0.05))[None, None, : spikes.shape[2]]
    encoder = Encoder(7, 0.05, 0.95, (4200, 4250))
    np.testing.assert_array_equal(encoder.encode(x), spikes)
    np.testing.assert_allclose(encoder.reconstruct(x), x)


def test_an_offset_flatters_only_the_papers_error():
    x = np.random.default_rng(0).normal(size=(5, 2, 100)).cumsum(axis=2)
    bare, offset = (Encoder.fit(v, "channel", 7, 0.05, 0.679).quality(v) for v in (x, x + 4200))
    assert offset["reconstruction_error"] < bare["reconstruction_error"] / 100
    relative = "reconstruction_error_to_spread"
    assert offset[relative] == pytest.approx(bare[relative])


@pytest.mark.parametrize(
    ("scaling", "rows_alike", "channels_alike"),
    [("window", True, True), ("channel", False, True), ("global", False, False)],
)
def test_what_each_scaling_makes_alike(scaling, rows_alike, channels_alike):
    x = np.random.default_rng(0).normal(size=60) * np.array([[1, 2], [4, 8]])[..., None]
    spikes = Encoder.fit(x, scaling, 7, 0.05, 0.679).encode(x)
    assert np.array_equal(spikes[0], spikes[1]) == rows_alike
    assert np.array_equal(spikes[:, 0], spikes[:, 1]) == channels_alike


def wired(n_neurons, names, probability=0.5, reach=1 / 6):
    positions = brain_grid(n_neurons)
    return small_world(
        positions, input_neurons(positions, names), np.random.default_rng(0),
        reach=reach, probability=probability, inhibitory=0.2, unit_mm=None,
    )  # fmt: skip


def test_wiring_keeps_the_papers_rules():
    network = wired(1471, ["C3", "C5", "C4", "Oz"])
    distances = cdist(network.positions, network.positions)
    lengths = distances[network.sources, network.targets]
    joined = np.zeros(distances.shape, bool)
    joined[network.sources, network.targets] = True
    from_input = np.isin(network.sources, network.inputs)

    assert distances.shape == (1471, 1471)
    assert lengths.min() == pytest.approx(10)
    assert lengths.max() <= distances.max() / 6
    assert not (joined & joined.T).any()
    assert not joined[:, network.inputs].any()
    assert 2 * joined.sum() / ((distances <= distances.max() / 6).sum() - 1471) == pytest.approx(
        0.5, abs=0.01
    )
    assert network.weights[from_input].min() > 0
    assert np.mean(network.weights[~from_input] < 0) == pytest.approx(0.2, abs=0.01)
    factors = np.abs(network.weights) * np.exp(lengths / 10)
    assert np.quantile(factors, [0, 0.5, 1]) == pytest.approx([0, 0.5, 1], abs=0.02)


def test_inputs_lie_under_their_electrodes():
    left, right, back = brain_grid(1471)[input_neurons(brain_grid(1471), ["T7", "T8", "Oz"])]
    assert left[0] <= -60
    assert right[0] >= 60
    assert back[1] <= -85


def dense(network, neuron, spikes, rate=0.0, tau=1.0):
    """The paper's equations, for every neuron and pair at every step."""
    n_neurons = len(network.positions)
    weights, joined = np.zeros((2, n_neurons, n_neurons))
    weights[network.sources, network.targets] = network.weights
    joined[network.sources, network.targets] = 1
    raster = np.zeros((len(spikes), n_neurons, spikes.shape[2]), bool)
    for row, trial in enumerate(spikes):
        potential, fired = np.zeros((2, n_neurons))
        last = np.full(n_neurons, -np.inf)
        for time, inputs in enumerate(trial.T):
            potential += fired @ weights - neuron.leak
            potential[time < last + neuron.refractory] = 0
            fired = potential > neuron.threshold
            fired[network.inputs] = inputs
            # [i, j]: j fires now, and i has fired since j last did.
            pairing = np.outer(rate * np.exp((last - time) / tau), fired) * (last[:, None] >= last)
            weights += joined * (pairing - pairing.T)
            potential[fired], last[fired], raster[row, :, time] = 0, time, fired
    return Activity.of(raster), weights[network.sources, network.targets]


@pytest.mark.parametrize(
    "neuron", [Neuron(0.5, 0.002, 6), Neuron(0.3, 0.03, 1), Neuron(0.2, 0, 2), Neuron(0.2, 0, 99)]
)
def test_events_give_what_the_dense_simulation_gives(neuron):
    network = wired(120, ["C3", "C4", "Fz", "Oz"], probability=0.8, reach=0.4)
    spikes = np.random.default_rng(1).random((4, 4, 60)) < 0.5
    learnt = learn(network, neuron, spikes, 0.01, 10)
    np.testing.assert_allclose(learnt.weights, dense(network, neuron, spikes, 0.01, 10)[1])
    activity = respond(learnt, neuron, spikes)
    np.testing.assert_array_equal(activity, dense(learnt, neuron, spikes)[0])
    assert (activity.counts > 0).mean() > 0.3


def converging(*weights):
    """Inputs that each reach one last neuron."""
    inputs = np.arange(len(weights))
    targets = np.full(len(weights), len(weights))
    return Network(np.zeros((len(weights) + 1, 3)), inputs, inputs, targets, np.array(weights))


def test_one_neuron_by_hand():
    # Potentials: -0.1, 0.1, 0.3, 0.5, 0.7 (spike); 0, 0; 0.2, 0.4, 0.6 (spike); 0, 0.
    activity = respond(converging(0.3), Neuron(0.55, 0.1, 3), trains("||||||||||||"))
    assert (activity.first[0, 1], activity.counts[0, 1]) == (4, 2)


@pytest.mark.parametrize(
    ("pre", "change"),
    [
        (".|......", np.exp(-3 / 10)),
        ("......|.", -np.exp(-2 / 10)),
        ("....|...", 0),
        ("|.|..|.|", np.exp(-2 / 10) - np.exp(-1 / 10)),
    ],
)
def test_stdp_by_hand(pre, change):
    # The strong input makes the last neuron fire at step 4, and only then.
    learnt = learn(converging(0.05, 1.0), Neuron(0.5, 0, 6), trains(pre, "...|...."), 0.01, 10)
    assert learnt.weights == pytest.approx([0.05 + 0.01 * change, 1 + 0.01 * np.exp(-1 / 10)])


def test_desnn_weights_by_hand():
    activity = Activity.of(trains(".|.||", "|....", ".|...", "....|", "....."))
    weights = final_weights(activity, n_times=5, alpha=2, mod=0.5, drift=0.1)
    assert weights[0] == pytest.approx([1 + 0.1, 2 - 0.4, 1 - 0.3, 0.25, 0])


def test_only_near_neurons_of_one_class_merge():
    weights, labels = merged(np.array([[0.0], [0.1], [1], [5]]), np.array([0, 1, 0, 0]), within=2)
    assert (weights.ravel().tolist(), labels.tolist()) == ([0.5, 0.1, 5], [0, 1, 0])


def test_the_nearest_output_neuron_decides():
    scores = class_scores(np.array([[1.0], [4]]), np.array([[0], [4], [90]]), np.array([0, 1, 0]))
    assert scores == pytest.approx(np.array([[0.75, 0.25], [0, 1]]))
