"""Any torch network as a scikit-learn regressor."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import MultiOutputMixin, RegressorMixin

from bcirun.core.errors import UserError
from bcirun.models.deep.estimator import Indices, TorchEstimator
from bcirun.models.deep.scaling import mean_and_spread


class TorchRegressor(MultiOutputMixin, RegressorMixin, TorchEstimator):
    """Trains a network with one output a trace, on the squared error of standardised traces.

    Its parameters are those of `TorchClassifier`, but for `class_weight` and `augment.segments`.

    Examples
    --------
    >>> import numpy as np
    >>> from torch import nn
    >>> from bcirun.models import TorchRegressor
    >>> def linear(n_chans, n_times, n_outputs):
    ...     return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, n_outputs))
    >>> X = np.random.default_rng(0).normal(size=(64, 3))
    >>> model = TorchRegressor(linear, learning_rate=0.05, random_state=0).fit(X, 2 * X[:, 0] + 1)
    >>> model.predict([[1, 0, 0]]).round(1).tolist()
    [3.0]
    """

    _OUTPUTS = "value a trace", "traces"

    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        traces = self._outputs(X) * self.trace_scale_ + self.trace_offset_
        return traces.reshape(len(traces), *self.target_shape_)

    @property
    def _n_outputs(self) -> int:
        return len(self.trace_offset_)

    def _fit_targets(self, y: NDArray[Any]) -> None:
        if self.class_weight is not None or (self.augment or {}).get("segments"):
            raise UserError("model.class_weight and model.augment.segments are for classes alone.")
        self.target_shape_ = y.shape[1:]
        table = y.reshape(len(y), -1).astype(np.float64)
        self.trace_offset_, self.trace_scale_ = mean_and_spread(table, np.arange(len(y)))

    def _targets(self, y: NDArray[Any]) -> NDArray[np.float32]:
        if y.shape[1:] != tuple(self.target_shape_):
            raise UserError(f"The network predicts {self._n_outputs} traces, and y has {y.shape}.")
        scaled = (y.reshape(len(y), -1) - self.trace_offset_) / self.trace_scale_
        return scaled.astype(np.float32)

    def _strata(self, targets: NDArray[Any]) -> Indices:
        return np.zeros(len(targets), np.int64)
