"""The training loop of every torch network, as a scikit-learn classifier."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from inspect import signature
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from bcirun.core.bounds import Count, OpenFraction, Positive
from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError, notify
from bcirun.models.deep.cost import count_operations
from bcirun.models.deep.device import resolve_device
from bcirun.models.deep.limits import require_fitted_shape, require_settings
from bcirun.models.deep.scaling import mean_and_spread
from bcirun.models.deep.validation import validation_split

Indices = NDArray[np.int64]

_COSTED_ROWS = 64
_RECALLED_ROWS = 1000

# Live networks are kept beside their classifiers, whose own state stays plain enough to save.
_networks: WeakKeyDictionary["TorchClassifier", nn.Module] = WeakKeyDictionary()


class TorchClassifier(ClassifierMixin, BaseEstimator):
    """Trains `module(n_chans=, n_outputs=, n_times=, sfreq=)` with Adam on cross-entropy.

    The module is given those of the four arguments that it accepts. It maps a batch of shape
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
        As usual, for Adam.
    patience : int, optional
        See above. Without it, no rows are set aside for validation.
    validation_fraction : float
        The share of the training rows that early stopping sets aside.
    standardize : bool
        See above.
    sfreq : float, optional
        The sampling rate, for a module that takes it.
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

    def __init__(
        self,
        module: Callable[..., nn.Module],
        epochs: Count = 100,
        batch_size: Count = 32,
        learning_rate: Positive = 1e-3,
        patience: Count | None = None,
        validation_fraction: OpenFraction = 0.2,
        *,
        standardize: bool = True,
        sfreq: float | None = None,
        device: str = "auto",
        random_state: int | None = None,
    ) -> None:
        self.module = module
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.standardize = standardize
        self.sfreq = sfreq
        self.device = device
        self.random_state = random_state

    @property
    def takes(self) -> str | None:
        return getattr(getattr(self.module, "func", self.module), "takes", None)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        self._try_one_row(shape, n_outputs=2)

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Rows of one of `groups` are all trained on, or all kept for validation."""
        require_settings(self)
        x, y = self._validated(X, y=y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.row_shape_ = x.shape[1:]
        self._require_a_logit_a_class()
        rng = np.random.default_rng(self.random_state)
        training, validation = self._split(labels, groups, rng)
        unscaled = np.zeros(1), np.ones(1)
        self.offset_, self.scale_ = mean_and_spread(x, training) if self.standardize else unscaled
        device = resolve_device(self.device)
        with _seeded(int(rng.integers(2**63)), device):
            network = self._build(self.row_shape_, len(self.classes_)).to(device)
            self.curves_ = self._train(network, x, labels, training, validation, rng)
            some = rng.permutation(training)[:_RECALLED_ROWS]
            self.training_accuracy_ = self._accuracy(network, x[some], labels[some])
        state = network.state_dict()
        self.weights_ = {name: value.numpy(force=True).copy() for name, value in state.items()}
        _networks.pop(self, None)
        return self

    @torch.no_grad()
    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        network = self._network()
        logits = torch.cat([network(row) for row in self._one_by_one(X)])
        return softmax(logits.numpy(force=True).astype(np.float64), axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def fold_statistics(self, x: NDArray[Any]) -> FoldStatistics:
        return {"readout": {"training_accuracy": self.training_accuracy_}}

    def cost(self, x: NDArray[Any]) -> dict[str, float]:
        """Learnt parameters, and operations per row over an evenly spread sample of `x`."""
        network = self._network()
        learnt = sum(each.numel() for each in network.parameters() if each.requires_grad)
        rows = list(self._one_by_one(x[:: -(-len(x) // _COSTED_ROWS)]))
        return {"parameters": learnt} | count_operations(network, rows)

    @torch.no_grad()
    def _accuracy(self, network: nn.Module, x: NDArray[Any], labels: Indices) -> float:
        network.eval()
        batches = np.split(x, range(self.batch_size, len(x), self.batch_size))
        logits = torch.cat([network(self._tensor(batch)) for batch in batches])
        return float(np.mean(logits.numpy(force=True).argmax(axis=1) == labels))

    def _try_one_row(self, shape: tuple[int, ...], n_outputs: int) -> Tensor:
        n_chans, n_times = _as_channels(shape)
        try:
            with _seeded(0, "cpu"), torch.no_grad():
                return self._build(shape, n_outputs).eval()(torch.zeros(1, n_chans, n_times))
        except UserError:
            raise
        except (RuntimeError, ValueError) as error:
            raise UserError(
                f"The network cannot take {n_chans} channels of {n_times} samples. If the window "
                f"is too short, lengthen it with task.tmax, task.window or task.stack. "
                f"It said: {error}"
            ) from error

    def _require_a_logit_a_class(self) -> None:
        n_classes = len(self.classes_)
        shape = tuple(self._try_one_row(self.row_shape_, n_classes).shape)
        if shape != (1, n_classes):
            raise UserError(
                f"The network must give one logit a class, but for 1 row and {n_classes} classes "
                f"it gave shape {shape}. Size its last layer by its argument n_outputs."
            )

    def _train(
        self,
        network: nn.Module,
        x: NDArray[Any],
        labels: Indices,
        training: Indices,
        validation: Indices,
        rng: np.random.Generator,
    ) -> dict[str, list[float]]:
        optimizer = torch.optim.Adam(network.parameters(), self.learning_rate, fused=True)
        losses, checks, best = [], [], None
        for epoch in range(self.epochs):
            losses.append(self._pass(network, x, labels, rng.permutation(training), optimizer))
            if len(validation):
                checks.append(self._pass(network, x, labels, validation))
                since_best = epoch - np.argmin(np.nan_to_num(checks, nan=np.inf))
                if since_best == 0:
                    best = deepcopy(network.state_dict())
                elif since_best == self.patience:
                    break
        if best is None:
            return {"loss": losses}
        network.load_state_dict(best)
        return {"loss": losses, "validation_loss": checks}

    def _pass(
        self,
        network: Any,
        x: NDArray[Any],
        labels: Indices,
        rows: Indices,
        optimizer: torch.optim.Optimizer | None = None,
    ) -> float:
        """The mean loss over `rows`. Given an optimizer, the network learns from them."""
        network.train(optimizer is not None)
        total = 0.0
        # A last row on its own joins the batch before it: batch norm cannot learn from one.
        for batch in np.split(rows, range(self.batch_size, len(rows) - 1, self.batch_size)):
            with torch.set_grad_enabled(network.training):
                logits = network(self._tensor(x[batch]))
                loss = cross_entropy(logits, torch.as_tensor(labels[batch], device=logits.device))
                if hasattr(network, "penalty"):
                    loss = loss + network.penalty()
            if optimizer is not None:
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
                if hasattr(network, "constrain"):
                    network.constrain()
            total += loss.item() * len(batch)
        return total / len(rows)

    def _split(
        self, labels: Indices, groups: ArrayLike | None, rng: np.random.Generator
    ) -> tuple[Indices, Indices]:
        rows = np.arange(len(labels))
        if self.patience is None:
            return rows, rows[:0]
        groups = rows if groups is None else np.asarray(groups)
        held = validation_split(labels, groups, self.validation_fraction, rng)
        if not held.any():
            notify(
                "No group of training rows can be spared for early stopping, so the network "
                "trains for all its epochs. Add runs or trials, or set model.patience=null."
            )
        return rows[~held], rows[held]

    def _tensor(self, x: NDArray[Any]) -> Tensor:
        scaled = x.reshape(*x.shape[:2], -1) - self.offset_.astype(x.dtype)[:, None]
        scaled /= self.scale_.astype(x.dtype)[:, None]
        batch = np.ascontiguousarray(scaled, np.float32).reshape(-1, *_as_channels(x.shape[1:]))
        return torch.from_numpy(batch).to(resolve_device(self.device))

    def _one_by_one(self, X: ArrayLike) -> Iterator[Tensor]:
        """Batches of one row, as torch's rounding changes with the size of the batch."""
        x = self._validated(X, reset=False)
        require_fitted_shape(x.shape[1:], self.row_shape_)
        return (self._tensor(row[None]) for row in x)

    def _validated(self, X: ArrayLike, **options: Any) -> Any:
        return validate_data(self, X, allow_nd=True, dtype=[np.float32, np.float64], **options)

    def _build(self, shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        n_chans, n_times = _as_channels(shape)
        known = {"n_chans": n_chans, "n_outputs": n_outputs, "n_times": n_times}
        offered = known | ({} if self.sfreq is None else {"sfreq": self.sfreq})
        accepted = signature(self.module).parameters
        return self.module(**{name: value for name, value in offered.items() if name in accepted})

    def _network(self) -> nn.Module:
        check_is_fitted(self)
        if self not in _networks:
            with _seeded(0, "cpu"):
                network = self._build(self.row_shape_, len(self.classes_))
            network.load_state_dict({name: torch.tensor(w) for name, w in self.weights_.items()})
            _networks[self] = network.eval()
        return _networks[self].to(resolve_device(self.device))


def _as_channels(shape: tuple[int, ...]) -> tuple[int, int]:
    return int(np.prod(shape[:-1])), int(shape[-1])


@contextmanager
def _seeded(seed: int, device: str) -> Iterator[None]:
    """Layers and dropout draw from torch's global generators, so these are lent and put back."""
    place = torch.device(device)
    gpus, kind = ([], "cuda") if place.type == "cpu" else ([place], place.type)
    with torch.random.fork_rng(gpus, device_type=kind):
        torch.default_generator.manual_seed(seed)
        for gpu in gpus:
            state = torch.Generator(gpu).manual_seed(seed).get_state()
            torch.get_device_module(gpu).set_rng_state(state, gpu)
        yield
