"""Regression from the membrane potential of one leaky neuron a trace."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bcirun.core.bounds import Count, Fraction, Positive, Whole
from bcirun.core.diagnostics import FoldStatistics
from bcirun.models.checks import require_features_by_steps, require_fitted_shape, require_settings
from bcirun.models.deep.scaling import mean_and_spread
from bcirun.models.spiking.network import Array, Reset

_ROWS_PER_BLOCK = 256


class MembraneReadout(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Takes (n_rows, n_features, n_steps), as `SpikingReadout` does, and predicts traces.

    Each trace is the potential of an output neuron at the last step. Those neurons leak but never
    fire, since a reset would wipe out the value. So without a hidden layer the model is linear.
    Features and traces are standardised, and the loss is the squared error.

    Parameters
    ----------
    hidden : int
        The number of LIF neurons between the features and the output. With 0 there are none.
    steps : int
        The number of time steps for a row that has no time axis.
    epochs, batch_size, learning_rate
        For Adam. The rate falls to 0 along a cosine.
    beta, threshold, reset
        As for `SpikingReadout`. The last two act on the hidden layer alone.
    random_state : int, optional
        The seed.

    Examples
    --------
    >>> import numpy as np
    >>> from bcirun.models import MembraneReadout
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> model = MembraneReadout(epochs=300, random_state=0).fit(X, 2 * X[:, 0] + 1)
    >>> model.predict([[1, 0, 0]]).round(1).tolist()
    [3.0]
    """

    def __init__(
        self,
        hidden: Whole = 0,
        steps: Count = 6,
        epochs: Count = 30,
        batch_size: Count = 64,
        *,
        beta: Fraction = 0.9,
        threshold: Positive = 1.0,
        learning_rate: Positive = 5e-3,
        reset: Reset = "subtract",
        random_state: int | None = None,
    ) -> None:
        self.hidden = hidden
        self.steps = steps
        self.epochs = epochs
        self.batch_size = batch_size
        self.beta = beta
        self.threshold = threshold
        self.learning_rate = learning_rate
        self.reset = reset
        self.random_state = random_state

    @classmethod
    def like(cls, classifier: BaseEstimator) -> Self:
        """A regressor with the settings that it shares with this spiking classifier."""
        settings = classifier.get_params()
        return cls(**{name: settings[name] for name in cls().get_params().keys() & settings})

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        from bcirun.models.spiking.kernels import adam

        require_settings(self)
        x, traces = validate_data(self, X, y, allow_nd=True, multi_output=True, y_numeric=True)
        require_features_by_steps(x.shape[1:])
        rng, rows = np.random.default_rng(self.random_state), np.arange(len(x))
        self.row_shape_, self.target_shape_ = x.shape[1:], traces.shape[1:]
        traces = traces.reshape(len(x), -1).astype(np.float64)
        self.offset_, self.scale_ = mean_and_spread(x, rows)
        self.trace_offset_, self.trace_scale_ = mean_and_spread(traces, rows)
        inputs = self._inputs(x)
        targets = ((traces - self.trace_offset_) / self.trace_scale_).astype(np.float32)
        output = np.zeros(((self.hidden or x.shape[1]) + 1, traces.shape[1]), np.float32)
        hidden = rng.uniform(-1, 1, (x.shape[1] + 1, self.hidden)) / np.sqrt(x.shape[1])
        self.layers_ = (hidden.astype(np.float32), output) if self.hidden else (output,)

        moments = [np.zeros((2, layer.size), np.float32) for layer in self.layers_]
        starts = range(self.batch_size, len(x), self.batch_size)
        n_updates, count, losses = self.epochs * (len(starts) + 1), 0, []
        for _ in range(self.epochs):
            losses.append(0.0)
            for batch in np.split(rng.permutation(rows), starts):
                loss, gradients = self.gradients(inputs[batch], targets[batch])
                rate = self.learning_rate * (1 + np.cos(np.pi * count / n_updates)) / 2
                count += 1
                for layer, gradient, moment in zip(self.layers_, gradients, moments, strict=True):
                    adam(layer.reshape(-1), gradient.reshape(-1), moment, count, float(rate))
                losses[-1] += loss * len(batch) / len(x)
        self.curves_ = {"loss": losses}
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        check_is_fitted(self)
        output = self.layers_[-1].astype(np.float64)
        drive = np.concatenate(
            [self._step_weights(block.shape[1]) @ block for block in self._output_layer_inputs(X)]
        )
        traces = (drive @ output[:-1] + output[-1]) * self.trace_scale_ + self.trace_offset_
        return np.asarray(traces).reshape(len(traces), *self.target_shape_)

    def gradients(self, inputs: Array, targets: Array) -> tuple[float, list[Array]]:
        """The loss of one batch, and its gradient for each layer, by the arctangent surrogate."""
        from bcirun.models.spiking import kernels

        output, last = self.layers_[-1], inputs
        if self.hidden:
            potentials = inputs @ self.layers_[0][:-1]
            last = kernels.integrate(potentials, self.layers_[0][-1], self._neuron)
        kept = self._step_weights(inputs.shape[1]).astype(np.float32)
        drive = kept @ last
        errors = drive @ output[:-1] + output[-1] - targets
        loss, errors = float(np.mean(errors**2)), 2 * errors / errors.size
        gradients = [np.vstack([drive.T @ errors, errors.sum(axis=0)])]
        if self.hidden:
            errors = kept[:, None] * (errors @ output[:-1].T)[:, None]
            of_bias = np.zeros(self.hidden, np.float32)
            kernels.through_spikes(errors, potentials, self._neuron[1])
            kernels.through_time(errors, potentials, self._neuron, of_bias)
            gradients.insert(
                0, np.vstack([np.tensordot(inputs, errors, ([0, 1], [0, 1])), of_bias])
            )
        return loss, gradients

    def fold_statistics(self, x: NDArray[Any]) -> FoldStatistics:
        if not self.hidden:
            return {}
        rates = np.concatenate(
            [spikes.mean(axis=(1, 2)) for spikes in self._output_layer_inputs(x)]
        )
        return {"firing_rate": {"hidden": float(rates.mean())}}

    def cost(self, x: NDArray[Any]) -> dict[str, float]:
        """The first layer multiplies features (MACs), and the second adds up spikes (ACs)."""
        n_steps, first = self._inputs(x[:1]).shape[1], self.layers_[0][:-1]
        cost = {
            "parameters": sum(layer.size for layer in self.layers_),
            "macs": n_steps * first.size,
        }
        if not self.hidden:
            return {**cost, "acs": 0.0}
        rate = self.fold_statistics(x)["firing_rate"]["hidden"]
        return {**cost, "acs": rate * n_steps * self.layers_[-1][:-1].size, "spike_rate": rate}

    @property
    def _neuron(self) -> tuple[np.float32, np.float32, bool]:
        return np.float32(self.beta), np.float32(self.threshold), self.reset == "zero"

    def _step_weights(self, n_steps: int) -> NDArray[np.float64]:
        """How much of each step's current is left at the end, scaled to sum to 1."""
        kept = float(self.beta) ** np.arange(n_steps - 1, -1, -1)
        return np.asarray(kept / kept.sum())

    def _inputs(self, x: NDArray[Any]) -> Array:
        """Of shape (n_rows, n_steps, n_features)."""
        scaled = (np.atleast_3d(x).swapaxes(1, 2) - self.offset_) / self.scale_
        scaled = np.ascontiguousarray(scaled, np.float32)
        return scaled.repeat(self.steps, axis=1) if x.ndim == 2 else scaled

    def _output_layer_inputs(self, X: ArrayLike) -> Iterator[Array]:
        """What reaches the output neurons, for a block of rows at a time."""
        from bcirun.models.spiking.kernels import forward_by_row

        x = validate_data(self, X, reset=False, allow_nd=True)
        require_fitted_shape(x.shape[1:], self.row_shape_)
        for start in range(0, len(x), _ROWS_PER_BLOCK):
            inputs = self._inputs(x[start : start + _ROWS_PER_BLOCK])
            yield (
                forward_by_row(inputs, self.layers_[0], self._neuron)[1] if self.hidden else inputs
            )
