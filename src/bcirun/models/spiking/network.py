"""What the LIF classifiers share: their training loop, their prediction and their cost."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import notify
from bcirun.models.checks import require_fitted_shape, require_settings
from bcirun.models.deep.device import resolve_device

if TYPE_CHECKING:
    from bcirun.models.spiking.kernels import CompiledBackend
    from bcirun.models.spiking.snntorch_backend import SnnTorchBackend

Array = NDArray[np.float32]
Backend = Literal["auto", "numba", "snntorch"]
Reset = Literal["subtract", "zero"]

_BLOCK_VALUES = 2**17  # rows are coded a block at a time, which keeps them in the CPU's cache
_CHECKED_ROWS = 256
_SILENT_BELOW, _SATURATED_ABOVE = 0.001, 0.99
_MOSTLY_TIED = 0.5
_ADVICE_IF_SILENT = {"hidden": "Lower model.threshold", "output": "Raise model.output_drive"}


class LifClassifier(ClassifierMixin, BaseEstimator, ABC):
    """Dense layers of LIF neurons, the last with one neuron a class. Most spikes win.

        potential[t] = beta * potential[t-1] + current[t] - threshold * spike[t-1]
        spike[t] = potential[t] > threshold

    With `reset="zero"`, a spike clears the potential and nothing is subtracted.

    The loss is the cross-entropy of the last layer's potentials, summed over the steps. It sees
    only their differences, so it can be met without a spike: `output_drive` makes them fire.
    Each of `layers_` has shape (n_inputs + 1, n_neurons); its last row is the bias.
    """

    beta: float
    threshold: float
    epochs: int
    batch_size: int
    learning_rate: float
    backend: Backend
    device: str
    random_state: int | None
    # Networks that were stored before these settings existed take the values here.
    reset: Reset = "subtract"
    output_drive: float | None = None

    offset_: NDArray[np.float64]
    scale_: NDArray[np.float64]
    layers_: tuple[Array, ...]

    @abstractmethod
    def _initialise(self, x: NDArray[Any], rng: np.random.Generator) -> None:
        """Set `offset_`, `scale_` and `layers_` from the training rows."""

    @abstractmethod
    def _scaled(self, x: NDArray[Any]) -> Array:
        """The rows in the form that `_encode` takes."""

    @abstractmethod
    def _encode(self, scaled: Array, rng: np.random.Generator | None = None) -> Array:
        """The first layer's input, (n_rows, n_steps, n_features). Only training gives `rng`."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        require_settings(self, may_be_none=["backend"])
        x, y = validate_data(self, X, y, allow_nd=True, dtype=[np.float64, np.float32])
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.row_shape_ = x.shape[1:]
        rng = np.random.default_rng(self.random_state)
        self._initialise(x, rng)
        if self.output_drive is not None:
            self.layers_[-1][:-1] = 0
            self.layers_[-1][-1] = self.output_drive * self.threshold
        self.curves_ = {"loss": self._train(self._scaled(x), labels, rng)}
        if self.output_drive is not None and self.reset == "zero":
            # Such a reset wipes out what the loss looks at, so training pulls all outputs down
            # until none fires. Put their common drive back, and keep their differences.
            output = self.layers_[-1]
            output -= output.mean(axis=1, keepdims=True)
            output[-1] += self.output_drive * self.threshold
        self._warn_of_idle_layers(x[rng.permutation(len(x))[:_CHECKED_ROWS]])
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """The softmax of the spike counts, with ties broken by the potentials."""
        votes = []
        for signals, potentials in self._simulate(X):
            # The arctangent keeps the order of the potentials, and is worth less than one spike.
            tie_break = np.arctan(potentials.mean(axis=1, dtype=np.float64)) / np.pi
            votes.append(signals[-1].sum(axis=1) + tie_break)
        return softmax(np.concatenate(votes), axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def fold_statistics(self, x: NDArray[Any]) -> FoldStatistics:
        """Each layer's firing rate, and the share of rows that the spike counts left undecided."""
        rates = self._firing_rates(x)
        n_winners = (rates["output"] == rates["output"].max(axis=1, keepdims=True)).sum(axis=1)
        return {
            "firing_rate": {name: float(layer.mean()) for name, layer in rates.items()},
            "tied": {"rows": float(np.mean(n_winners > 1))},
        }

    def cost(self, x: NDArray[Any]) -> dict[str, float]:
        """As NeuroBench counts: an operation is a non-zero input that meets a non-zero weight."""
        macs = acs = n_spikes = n_neuron_steps = 0.0
        fan_outs = [np.count_nonzero(layer[:-1], axis=1) for layer in self.layers_]
        for signals, _ in self._simulate(x):
            for inputs, spikes, fan_out in zip(signals[:-1], signals[1:], fan_outs, strict=True):
                operations = (inputs != 0) @ fan_out
                binary = np.isin(inputs, (-1, 0, 1)).all(axis=2)
                acs += operations[binary].sum()
                macs += operations[~binary].sum()
                n_spikes += np.count_nonzero(spikes)
                n_neuron_steps += spikes.size
        return {
            "parameters": sum(layer.size for layer in self.layers_),
            "macs": float(macs / len(x)),
            "acs": float(acs / len(x)),
            "spike_rate": float(n_spikes / n_neuron_steps),
        }

    def _train(
        self, scaled: Array, labels: NDArray[np.int64], rng: np.random.Generator
    ) -> list[float]:
        backend, losses = self._backend(), []
        batch_size, learning_rate = int(self.batch_size), float(self.learning_rate)
        block_size = batch_size * max(1, _BLOCK_VALUES // (batch_size * self._input_size(scaled)))
        for _ in range(self.epochs):
            order, loss = rng.permutation(len(labels)), 0.0
            for start in range(0, len(order), block_size):
                block = order[start : start + block_size]
                inputs = self._encode(scaled.take(block, axis=0), rng)
                loss += backend.train(inputs, labels[block], batch_size, learning_rate)
            losses.append(loss / len(labels))
        self.layers_ = backend.layers()
        return losses

    def _simulate(self, X: ArrayLike) -> Iterator[tuple[list[Array], Array]]:
        """For each block of rows: the input and every layer's spikes, and the last potentials."""
        check_is_fitted(self)
        x = validate_data(self, X, reset=False, allow_nd=True, dtype=[np.float64, np.float32])
        require_fitted_shape(x.shape[1:], self.row_shape_)
        backend, scaled = self._backend(), self._scaled(x)
        block_size = int(np.clip(_BLOCK_VALUES // self._input_size(scaled), 1, 256))
        for start in range(0, len(x), block_size):
            inputs = self._encode(scaled[start : start + block_size])
            spikes, potentials = backend.run(inputs)
            yield [inputs, *spikes], potentials

    def _input_size(self, scaled: Array) -> int:
        return self._encode(scaled[:1]).size

    def _firing_rates(self, x: NDArray[Any]) -> dict[str, Array]:
        """For each layer, spikes per step: (n_rows, n_neurons)."""
        blocks = [[each.mean(axis=1) for each in signals[1:]] for signals, _ in self._simulate(x)]
        names = ("hidden", "output")[-len(self.layers_) :]
        return dict(zip(names, map(np.concatenate, zip(*blocks, strict=True)), strict=True))

    def _warn_of_idle_layers(self, x: NDArray[Any]) -> None:
        statistics, idle = self.fold_statistics(x), False
        for name, rate in statistics["firing_rate"].items():
            if rate < _SILENT_BELOW:
                state, advice = "silent", f"{_ADVICE_IF_SILENT[name]}, or train for longer."
            elif rate > _SATURATED_ABOVE:
                state, advice = "saturated", "Raise model.threshold, or lower model.learning_rate."
            else:
                continue
            idle = True
            notify(
                f"The spiking network's {name} layer is {state}: its firing rate is {rate:.2%} "
                "on the training rows of one fit. "
                f"Its spikes do not tell the classes apart, so any prediction is a tie-break. "
                f"{advice}",
                level="important",
            )
        if not idle and statistics["tied"]["rows"] > _MOSTLY_TIED:
            notify(
                "The spiking network's output spike counts tie on most training rows, so its "
                "membrane potentials make most predictions. The report has the share of ties."
            )

    def _backend(self) -> "CompiledBackend | SnnTorchBackend":
        """`auto` keeps the compiled kernels even beside a GPU: they are quick and repeatable."""
        neuron = self.beta, self.threshold, self.reset
        if self.backend == "snntorch" or (
            self.backend == "auto" and self.device not in ("auto", "cpu")
        ):
            device = resolve_device(self.device)
            from bcirun.models.spiking.snntorch_backend import SnnTorchBackend

            return SnnTorchBackend(self.layers_, *neuron, device)
        from bcirun.models.spiking.kernels import CompiledBackend

        return CompiledBackend(self.layers_, *neuron)
