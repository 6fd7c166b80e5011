"""NeuCube as a scikit-learn classifier."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from bcirun.core.bounds import Count, Fraction, NonNegative, OpenFraction, Positive, Whole
from bcirun.core.diagnostics import FigureData, FoldStatistics, ReservoirData, SpikeEncoding
from bcirun.core.errors import UserError, notify
from bcirun.models.checks import require_fitted_shape, unmet_settings
from bcirun.models.neucube import desnn
from bcirun.models.neucube.encoding import Encoder, Floats, Scaling, Spikes
from bcirun.models.neucube.layout import brain_grid, input_neurons, read_coordinates
from bcirun.models.neucube.simulation import Activity, Neuron, learn, respond
from bcirun.models.neucube.wiring import Network, small_world

_SILENT_RATE = 1e-4
_SATURATED_SHARE = 0.8
_MAX_ROWS_TO_SAMPLE = 100
_CONNECTIONS_TO_SHOW = 200


class NeuCube(ClassifierMixin, BaseEstimator):
    """BSA spikes, a reservoir that learns by STDP, and a deSNNs read-out (Hu and others, 2014).

    It takes windows of shape (n_rows, n_channels, n_times). The reservoir needs `ch_names`, from
    the 10-05 system. Times are in steps, and a step is one sample. docs/neucube.md has the
    equations.

    Parameters
    ----------
    scaling, bsa_taps, bsa_cutoff, bsa_threshold, bsa_tune
        How the signal becomes spikes.
    reservoir : bool
        False sends those spikes straight to the read-out.
    n_neurons, coordinates_file, reach, connection_probability, inhibitory, distance_unit_mm
        Where the reservoir's neurons lie, and how they are connected.
    threshold, leak, refractory
        When a neuron fires.
    stdp_rate, stdp_tau, stdp_passes
        How the connections learn.
    alpha, mod, drift, merge_within
        The read-out's weights.
    ch_names : list of str, optional
        The electrode of each channel.
    random_state : int, optional
        The seed of the connections.

    Examples
    --------
    >>> import numpy as np
    >>> from bcirun.models import NeuCube
    >>> bump = np.hanning(64)
    >>> X = np.tile([[bump, 0 * bump], [0 * bump, bump]], (5, 1, 1))
    >>> model = NeuCube(n_neurons=200, ch_names=["C3", "C4"], random_state=0)
    >>> model.fit(X, np.tile(["right", "left"], 5)).predict(X[:2]).tolist()
    ['right', 'left']
    """

    takes = "signal"

    def __init__(
        self,
        *,
        scaling: Scaling = "channel",
        bsa_taps: Count = 7,
        bsa_cutoff: OpenFraction = 0.05,
        bsa_threshold: NonNegative = 0.679,
        bsa_tune: bool = False,
        reservoir: bool = True,
        n_neurons: Count = 1471,
        coordinates_file: str | Path | None = None,
        reach: Positive = 0.1667,
        connection_probability: Fraction = 0.5,
        inhibitory: Fraction = 0.2,
        distance_unit_mm: Positive | None = None,
        threshold: Positive = 0.5,
        leak: NonNegative = 0.002,
        refractory: Count = 6,
        stdp_rate: NonNegative = 0.01,
        stdp_tau: Positive = 10.0,
        stdp_passes: Whole = 1,
        alpha: NonNegative = 1.0,
        mod: Fraction = 0.8,
        drift: NonNegative = 0.005,
        merge_within: Positive | None = None,
        ch_names: Sequence[str] | None = None,
        random_state: int | None = None,
    ) -> None:
        self.scaling = scaling
        self.bsa_taps = bsa_taps
        self.bsa_cutoff = bsa_cutoff
        self.bsa_threshold = bsa_threshold
        self.bsa_tune = bsa_tune
        self.reservoir = reservoir
        self.n_neurons = n_neurons
        self.coordinates_file = coordinates_file
        self.reach = reach
        self.connection_probability = connection_probability
        self.inhibitory = inhibitory
        self.distance_unit_mm = distance_unit_mm
        self.threshold = threshold
        self.leak = leak
        self.refractory = refractory
        self.stdp_rate = stdp_rate
        self.stdp_tau = stdp_tau
        self.stdp_passes = stdp_passes
        self.alpha = alpha
        self.mod = mod
        self.drift = drift
        self.merge_within = merge_within
        self.ch_names = ch_names
        self.random_state = random_state

    def check_shape(self, shape: tuple[int, ...]) -> None:
        self._check_settings(shape)
        if self.reservoir:
            self._layout()

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        x = _finite(X)
        self._check_settings(x.shape[1:])
        self.shape_ = x.shape[1:]
        self.classes_, labels = np.unique(y, return_inverse=True)
        if labels.shape != (len(x),):
            raise UserError(f"NeuCube has {len(x)} rows, but labels of shape {labels.shape}.")
        sample = slice(None, None, -(-len(x) // _MAX_ROWS_TO_SAMPLE))

        encoder = Encoder.fit(x, self.scaling, self.bsa_taps, self.bsa_cutoff, self.bsa_threshold)
        self.encoder_ = encoder.tuned(x[sample]) if self.bsa_tune else encoder
        spikes = self.encoder_.encode(x)
        self.network_ = self._learnt_network(spikes) if self.reservoir else None
        activity = self._activity(spikes)
        self._warn_of_extremes(self._rates(activity))

        weights = self._weights(activity)
        self.outputs_ = weights, labels
        if self.merge_within is not None:
            self.outputs_ = desnn.merged(weights, labels, self.merge_within)
        predicted = desnn.class_scores(weights[sample], *self.outputs_).argmax(axis=1)
        self.training_accuracy_ = float(np.mean(predicted == labels[sample]))
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Scores that rank the classes by nearness. They are not calibrated probabilities."""
        x = self._windows(X)
        weights = self._weights(self._activity(self.encoder_.encode(x)))
        return desnn.class_scores(weights, *self.outputs_)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def fold_statistics(self, X: ArrayLike) -> FoldStatistics:
        x = self._windows(X)
        return {
            "firing_rate": self._rates(self._activity(self.encoder_.encode(x))),
            "encoding": self.encoder_.quality(x),
            "readout": {
                "training_accuracy": self.training_accuracy_,
                "output_neurons": len(self.outputs_[0]),
            },
        }

    def cost(self, X: ArrayLike) -> dict[str, float]:
        """A spike is one AC at each of its synapses and one in the read-out. Distances are MACs."""
        x = self._windows(X)
        counts = self._activity(self.encoder_.encode(x)).counts.mean(axis=0)
        sources = self.network_.sources if self.network_ else np.empty(0, np.int64)
        return {
            "parameters": len(sources) + self.outputs_[0].size,
            "macs": self.outputs_[0].size,
            "acs": float(counts[sources].sum() + counts.sum()),
            "spike_rate": float(counts.mean() / x.shape[2]),
        }

    def figure_data(self, X: ArrayLike) -> FigureData:
        x = self._windows(X)
        spikes = self.encoder_.encode(x)
        names = ["0"] if self.ch_names is None else [str(name) for name in self.ch_names]
        encoding: SpikeEncoding = {
            "channel": names[0],
            "signal": x[0, 0].round(3).tolist(),
            "spikes": spikes[0, 0].astype(int).tolist(),
            "reconstruction": self.encoder_.reconstruct(x[:1])[0, 0].round(3).tolist(),
        }
        if self.network_ is None:
            return {"encoding": encoding}

        def activity(network: Network) -> list[float]:
            rates = respond(network, self._neuron, spikes).counts.mean(axis=0) / x.shape[2]
            return list(rates.round(4).tolist())

        before, after = replace(self.network_, weights=self.initial_weights_), self.network_
        reservoir: ReservoirData = {
            "positions": after.positions.round(1).tolist(),
            "inputs": after.inputs.tolist(),
            "input_names": names,
            "activity_before": activity(before),
            "activity_after": activity(after),
            "strongest_before": before.strongest(_CONNECTIONS_TO_SHOW),
            "strongest_after": after.strongest(_CONNECTIONS_TO_SHOW),
        }
        return {"encoding": encoding, "reservoir": reservoir}

    @property
    def _neuron(self) -> Neuron:
        return Neuron(self.threshold, self.leak, self.refractory)

    def _check_settings(self, shape: tuple[int, ...]) -> None:
        for name, value, allowed in unmet_settings(self):
            if name == "scaling" or (name == "refractory" and self.reservoir and value < 1):
                raise UserError(f"{name}={value} must be {allowed}.")
            # Many such values work, as merge_within=0 does, and the first release took them.
            notify(f"NeuCube's {name}={value} should be {allowed}.", level="important")
        if len(shape) != 2:
            raise UserError(f"NeuCube takes rows of shape (n_channels, n_times), not {shape}.")
        if shape[1] < self.bsa_taps:
            raise UserError(
                f"model.bsa_taps={self.bsa_taps} is more than a window's {shape[1]} samples. "
                "Shorten the filter, or lengthen the window."
            )
        if self.reservoir and (self.ch_names is None or len(self.ch_names) != shape[0]):
            raise UserError(
                f"NeuCube places its inputs by name. Give ch_names for all {shape[0]} channels, "
                "or set reservoir to false."
            )

    def _windows(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "outputs_")
        x = _finite(X)
        require_fitted_shape(x.shape[1:], self.shape_)
        return x

    def _layout(self) -> tuple[Floats, NDArray[np.int64]]:
        path = self.coordinates_file
        positions = brain_grid(self.n_neurons).copy() if path is None else read_coordinates(path)
        return positions, input_neurons(positions, () if self.ch_names is None else self.ch_names)

    def _learnt_network(self, spikes: Spikes) -> Network:
        rng = np.random.default_rng(self.random_state)
        network = small_world(
            *self._layout(),
            rng,
            reach=self.reach,
            probability=self.connection_probability,
            inhibitory=self.inhibitory,
            unit_mm=self.distance_unit_mm,
        )
        self.initial_weights_ = network.weights
        for _ in range(self.stdp_passes):
            # Rows often come class by class, and the last class must not shape the weights most.
            shuffled = rng.permutation(spikes)
            network = learn(network, self._neuron, shuffled, self.stdp_rate, self.stdp_tau)
        return network

    def _activity(self, spikes: Spikes) -> Activity:
        if self.network_ is None:
            return Activity.of(spikes)
        return respond(self.network_, self._neuron, spikes)

    def _weights(self, activity: Activity) -> Floats:
        return desnn.final_weights(activity, self.shape_[1], self.alpha, self.mod, self.drift)

    def _rates(self, activity: Activity) -> dict[str, float]:
        """Spikes per neuron and step."""
        rates = activity.counts.mean(axis=0) / self.shape_[1]
        if self.network_ is None:
            return {"inputs": float(rates.mean())}
        inputs = self.network_.inputs
        internal = np.delete(rates, inputs)
        return {"inputs": float(rates[inputs].mean()), "reservoir": float(internal.mean())}

    def _warn_of_extremes(self, rates: dict[str, float]) -> None:
        if rates["inputs"] == 0:
            notify(
                "NeuCube's encoder is silent: its firing rate is 0, so the predictions are ties. "
                "Keep model.bsa_threshold below 1, and check that the signal is not flat.",
                level="important",
            )
        elif self.reservoir and rates["reservoir"] < _SILENT_RATE:
            notify(
                f"NeuCube's reservoir is silent: {rates['reservoir']:.1g} spikes per neuron and "
                "step. Lower model.threshold, or raise model.connection_probability.",
                level="important",
            )
        elif self.reservoir and rates["reservoir"] > _SATURATED_SHARE / self.refractory:
            notify(
                f"NeuCube's reservoir is saturated: {rates['reservoir']:.2g} spikes per neuron and "
                f"step, of a possible {1 / self.refractory:.2g}. Raise model.threshold, or lower "
                "model.connection_probability or model.stdp_rate.",
                level="important",
            )


def _finite(X: ArrayLike) -> Floats:
    x = np.asarray(X, dtype=np.float64)
    if not np.isfinite(x).all():
        raise UserError("NeuCube was given values that are not finite numbers.")
    return x
