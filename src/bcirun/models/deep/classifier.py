"""Any torch network as a scikit-learn classifier."""

from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from torch import nn

from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError, listing
from bcirun.models.deep.estimator import Indices, TorchEstimator
from bcirun.models.deep.optimization import class_weights
from bcirun.models.deep.regressor import TorchRegressor

_ROWS_FOR_TRAINING_ACCURACY = 1000


class TorchClassifier(ClassifierMixin, TorchEstimator):
    """Trains `module(n_chans=, n_outputs=, n_times=, sfreq=, ch_names=)` on cross-entropy.

    The module is given those of the five arguments that it accepts. It maps a batch of shape
    (n_rows, n_chans, n_times) to logits; a row of features is one channel. It may have:

    takes        the kind of samples that it needs
    penalty()    a term to add to the loss
    constrain()  called after each update, to hold its weights within bounds

    With `patience`, training stops after that many epochs without a lower loss on validation
    rows, and the best weights are kept. `standardize` scales each channel or feature by the
    rows that are trained on.

    Parameters
    ----------
    module : callable
        A torch module's class, or a function that builds one.
    epochs, batch_size, learning_rate
        As usual.
    patience : int, optional
        See above. Without it, no rows are set aside for validation.
    validation_fraction : float
        The share of the training rows that early stopping sets aside.
    standardize : bool
        See above.
    optimizer : {"adam", "adamw", "sgd"}
        SGD has a momentum of 0.9.
    weight_decay : float
        As in torch: an L2 penalty, but apart from the gradient in AdamW.
    schedule : {"constant", "cosine", "one_cycle"}
        How the learning rate changes from update to update. It never exceeds `learning_rate`.
    class_weight : "balanced" or dict, optional
        The weight of each class in the training loss, as in scikit-learn.
    augment : dict, optional
        Random changes to training batches: any of `segments`, `time_shift` (s),
        `frequency_shift` (Hz), `noise`, `time_mask` (s) and `channel_dropout`, and their
        `probability`.
    fine_tune_epochs, fine_tune_learning_rate
        For `fine_tuned`.
    sfreq : float, optional
        The sampling rate, for `augment` and for a module that takes it.
    ch_names : sequence of str, optional
        The channels' names, for a module that takes them.
    device : str
        A torch device, or "auto" for a GPU where there is one.
    random_state : int, optional
        The seed.

    Examples
    --------
    >>> import numpy as np
    >>> from torch import nn
    >>> from bcirun.models import TorchClassifier
    >>> def linear(n_chans, n_times, n_outputs):
    ...     return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, n_outputs))
    >>> X, y = np.tile(np.eye(2), (20, 1)), np.tile(["left", "right"], 20)
    >>> TorchClassifier(linear, learning_rate=0.1).fit(X, y).predict(X[:2]).tolist()
    ['left', 'right']
    """

    _OUTPUTS = "logit a class", "classes"

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        return softmax(self._outputs(X), axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def as_regressor(self) -> TorchRegressor:
        return TorchRegressor(**self.get_params(deep=False))

    def fold_statistics(self, x: NDArray[Any]) -> FoldStatistics:
        return {"readout": {"training_accuracy": self.training_accuracy_}}

    @property
    def _n_outputs(self) -> int:
        return len(self.classes_)

    def _fit_targets(self, y: NDArray[Any]) -> None:
        self.classes_ = np.unique(y)

    def _targets(self, y: NDArray[Any]) -> Indices:
        position = {name: place for place, name in enumerate(self.classes_.tolist())}
        if unknown := [str(name) for name in np.unique(y).tolist() if name not in position]:
            known = listing([str(name) for name in position])
            raise UserError(
                f"The network was trained on the classes {known}, "
                f"so it cannot be fine-tuned on {listing(unknown)}. Leave those rows out."
            )
        return np.array([position[name] for name in y.tolist()])

    def _strata(self, targets: Indices) -> Indices:
        return np.unique(targets, return_inverse=True)[1]

    def _class_weights(self, targets: Indices) -> NDArray[np.float32] | None:
        return class_weights(self.class_weight, self.classes_, targets)

    @torch.no_grad()
    def _after_training(
        self, network: nn.Module, x: NDArray[Any], targets: Indices, shuffled_rows: Indices
    ) -> None:
        network.eval()
        rows = shuffled_rows[:_ROWS_FOR_TRAINING_ACCURACY]
        batches = self._unaugmented_batches(x, targets, rows)
        best = (
            torch.cat([network(inputs) for inputs, _ in batches]).numpy(force=True).argmax(axis=1)
        )
        self.training_accuracy_ = float(np.mean(best == targets[rows]))
