"""One linear layer that drives one LIF neuron a class, with no spike coding."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Count, Fraction, Positive
from bcirun.models.checks import require_features_by_steps
from bcirun.models.deep.scaling import mean_and_spread
from bcirun.models.spiking.membrane import MembraneReadout
from bcirun.models.spiking.network import Array, Backend, LifClassifier, Reset


class SpikingReadout(LifClassifier):
    """Takes (n_rows, n_features, n_steps): each step's feature vector is that step's input.

    A row of shape (n_features,) is held for `steps` steps. Each feature is standardised by the
    training rows, so the threshold means the same whatever the input's unit.

    Parameters
    ----------
    steps : int
        The number of time steps for a row that has no time axis.
    epochs, batch_size, learning_rate
        As usual, for Adam.
    backend : str
        What computes the spikes: see docs/spiking.md.
    beta, threshold : float
        The share of its potential that a neuron keeps each step, and the level at which it fires.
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
    >>> from bcirun.models import SpikingReadout
    >>> X, y = np.tile(np.eye(2), (20, 1)), np.tile(["left", "right"], 20)
    >>> SpikingReadout(epochs=200, random_state=0).fit(X, y).predict(X[:2]).tolist()
    ['left', 'right']
    """

    def __init__(
        self,
        steps: Count = 6,
        epochs: Count = 30,
        batch_size: Count = 64,
        backend: Backend = "auto",
        *,
        beta: Fraction = 0.9,
        threshold: Positive = 1.0,
        learning_rate: Positive = 5e-3,
        reset: Reset = "subtract",
        output_drive: Fraction | None = None,
        device: str = "auto",
        random_state: int | None = None,
    ) -> None:
        self.steps = steps
        self.epochs = epochs
        self.batch_size = batch_size
        self.backend = backend
        self.beta = beta
        self.threshold = threshold
        self.learning_rate = learning_rate
        self.reset = reset
        self.output_drive = output_drive
        self.device = device
        self.random_state = random_state

    def as_regressor(self) -> MembraneReadout:
        return MembraneReadout.like(self)

    def _initialise(self, x: NDArray[Any], rng: np.random.Generator) -> None:
        require_features_by_steps(x.shape[1:])
        self.offset_, self.scale_ = mean_and_spread(x, np.arange(len(x)))
        # One layer has no symmetry to break, and a few rows could not undo a random start.
        self.layers_ = (np.zeros((x.shape[1] + 1, len(self.classes_)), np.float32),)

    def _scaled(self, x: NDArray[Any]) -> Array:
        scaled = np.atleast_3d(x).swapaxes(1, 2).copy()
        scaled -= self.offset_.astype(x.dtype)
        scaled /= self.scale_.astype(x.dtype)
        return scaled.astype(np.float32, copy=False)

    def _encode(self, scaled: Array, rng: np.random.Generator | None = None) -> Array:
        return scaled.repeat(self.steps, axis=1) if len(self.row_shape_) == 1 else scaled
