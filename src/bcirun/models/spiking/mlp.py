"""A row of features, rate-coded into spikes, through one hidden layer of LIF neurons."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Count, Fraction, Positive
from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError
from bcirun.models.spiking.membrane import MembraneReadout
from bcirun.models.spiking.network import Array, Backend, LifClassifier, Reset

Scaling = Literal["minmax", "quantile"]

_SHARES = np.linspace(0, 1, 101)


class SpikingMLP(LifClassifier):
    """Takes (n_rows, n_features); further axes are flattened.

    Each feature is scaled to 0-1 by the training rows, and is then the chance of a spike at
    each of `steps` steps. Training draws new spikes every epoch. Prediction holds every row to
    the same `levels_`, so a row's prediction depends on nothing but the row.

    Parameters
    ----------
    hidden : int
        The number of hidden neurons.
    steps : int
        The number of time steps for each row.
    epochs, batch_size, learning_rate
        As usual, for Adam.
    backend : str
        What computes the spikes: see docs/spiking.md.
    beta, threshold : float
        The share of its potential that a neuron keeps each step, and the level at which it fires.
    scaling : {"minmax", "quantile"}
        A value's place in the training range, or the share of training rows below it. With
        "minmax", a few outliers squeeze all other rows into nearly the same rate.
    reset : {"subtract", "zero"}
        What a spike does to the potential. Only "zero" exports as NIR's own LIF neurons.
    output_drive : float, optional
        Start every output neuron with this steady current, as a share of the threshold, and with
        weights of zero. Without it, the output layer may never fire.
    device : str
        "auto" and "cpu" use the compiled kernels. Any other torch device uses snnTorch.
    random_state : int, optional
        The seed.

    Examples
    --------
    >>> import numpy as np
    >>> from bcirun.models import SpikingMLP
    >>> X, y = np.tile(np.eye(2), (20, 1)), np.tile(["left", "right"], 20)
    >>> SpikingMLP(random_state=0).fit(X, y).predict(X[:2]).tolist()
    ['left', 'right']
    """

    takes = "features"
    # Networks that were stored before these existed take the values here.
    scaling: Scaling = "minmax"
    quantiles_: NDArray[np.float64] | None = None

    def __init__(
        self,
        hidden: Count = 200,
        steps: Count = 25,
        epochs: Count = 50,
        batch_size: Count = 32,
        backend: Backend = "auto",
        *,
        beta: Fraction = 0.95,
        threshold: Positive = 1.0,
        learning_rate: Positive = 5e-4,
        scaling: Scaling = "minmax",
        reset: Reset = "subtract",
        output_drive: Fraction | None = None,
        device: str = "auto",
        random_state: int | None = None,
    ) -> None:
        self.hidden = hidden
        self.steps = steps
        self.epochs = epochs
        self.batch_size = batch_size
        self.backend = backend
        self.beta = beta
        self.threshold = threshold
        self.learning_rate = learning_rate
        self.scaling = scaling
        self.reset = reset
        self.output_drive = output_drive
        self.device = device
        self.random_state = random_state

    def as_regressor(self) -> MembraneReadout:
        """Its features drive the hidden layer directly. Rate coding would add noise to a trace."""
        if self.scaling != "minmax":
            raise UserError("model.scaling is for rate coding, which traces do not use.")
        return MembraneReadout.like(self)

    def fold_statistics(self, x: NDArray[Any]) -> FoldStatistics:
        """Adds the share of values outside the training range, which rate coding clips."""
        fold_statistics, scaled = super().fold_statistics(x), self._in_range(x)
        return fold_statistics | {
            "clipped": {"values": float(np.mean((scaled < 0) | (scaled > 1)))}
        }

    def _initialise(self, x: NDArray[Any], rng: np.random.Generator) -> None:
        x = x.reshape(len(x), -1)
        self.offset_ = x.min(axis=0).astype(np.float64)
        span = x.max(axis=0) - self.offset_
        self.scale_ = np.where(span > 0, span, 1)
        self.quantiles_ = np.quantile(x, _SHARES, axis=0).T if self.scaling == "quantile" else None
        self.layers_ = (
            _random_layer(x.shape[1], self.hidden, rng),
            _random_layer(self.hidden, len(self.classes_), rng),
        )
        # Evenly spaced and shuffled. One free draw, shared by all rows, would bias every rate.
        levels = (np.arange(self.steps, dtype=np.float32) + 0.5) / self.steps
        self.levels_ = rng.permuted(np.tile(levels[:, None], x.shape[1]), axis=0)

    def _scaled(self, x: NDArray[Any]) -> Array:
        if self.quantiles_ is None:
            return self._in_range(x)
        columns = map(_share_below, x.reshape(len(x), -1).T, self.quantiles_)
        return np.stack(list(columns), axis=1, dtype=np.float32)

    def _in_range(self, x: NDArray[Any]) -> Array:
        """0 at each feature's lowest training value, and 1 at its highest."""
        return ((x.reshape(len(x), -1) - self.offset_) / self.scale_).astype(np.float32)

    def _encode(self, scaled: Array, rng: np.random.Generator | None = None) -> Array:
        shape = (len(scaled), *self.levels_.shape)
        levels = self.levels_ if rng is None else rng.random(shape, np.float32)
        return (levels < scaled[:, None]).astype(np.float32, order="C")


def _share_below(values: NDArray[Any], quantiles: NDArray[np.float64]) -> NDArray[np.float64]:
    """From 0 to 1, by interpolation. A value that many rows share gets the middle of their span."""
    distinct, which = np.unique(quantiles, return_inverse=True)
    return np.interp(values, distinct, np.bincount(which, _SHARES) / np.bincount(which))


def _random_layer(n_inputs: int, n_neurons: int, rng: np.random.Generator) -> Array:
    """Weights and a bias from the range that `torch.nn.Linear` draws them from."""
    bound = n_inputs**-0.5
    return rng.uniform(-bound, bound, (n_inputs + 1, n_neurons)).astype(np.float32)
