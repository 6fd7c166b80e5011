"""What the classifier and the regressor of a torch network share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from inspect import signature
from typing import Any, ClassVar, Literal, Self
from weakref import WeakKeyDictionary

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor, nn

from bcirun.core.bounds import Count, NonNegative, OpenFraction, Positive
from bcirun.core.errors import UserError, notify
from bcirun.models.checks import require_fitted_shape, require_settings
from bcirun.models.deep.augmentation import Augmentation
from bcirun.models.deep.cost import count_operations
from bcirun.models.deep.device import deterministic, resolve_device
from bcirun.models.deep.optimization import (
    OptimizerName,
    ScheduleName,
    make_optimizer,
    make_schedule,
)
from bcirun.models.deep.scaling import mean_and_spread, scaled_rows
from bcirun.models.deep.training import train
from bcirun.models.deep.validation import validation_split

Indices = NDArray[np.int64]

_COSTED_ROWS = 64

# Live networks are kept beside their estimators, whose own state stays plain enough to save.
_networks: WeakKeyDictionary["TorchEstimator", nn.Module] = WeakKeyDictionary()


class TorchEstimator(BaseEstimator, ABC):
    """`TorchClassifier` describes the parameters."""

    _OUTPUTS: ClassVar[tuple[str, str]]
    """For messages, such as ("logit a class", "classes")."""
    LATER_PARAMETERS = (
        "optimizer", "weight_decay", "schedule", "class_weight", "augment", "fine_tune_epochs",
        "fine_tune_learning_rate", "ch_names",
    )  # fmt: skip
    """Added after the first release, so stored decoders may lack them, and a user's network may
    have arguments of the same names."""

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
        optimizer: OptimizerName = "adam",
        weight_decay: NonNegative = 0.0,
        schedule: ScheduleName = "constant",
        class_weight: Literal["balanced"] | dict[Any, Positive] | None = None,
        augment: dict[str, float] | None = None,
        fine_tune_epochs: Count = 20,
        fine_tune_learning_rate: Positive = 5e-4,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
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
        self.optimizer = optimizer
        self.weight_decay = weight_decay
        self.schedule = schedule
        self.class_weight = class_weight
        self.augment = augment
        self.fine_tune_epochs = fine_tune_epochs
        self.fine_tune_learning_rate = fine_tune_learning_rate
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.device = device
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = signature(TorchEstimator).parameters
        defaults = {name: parameters[name].default for name in self.LATER_PARAMETERS}
        super().__setstate__(defaults | state)

    @property
    def takes(self) -> str | None:
        return getattr(getattr(self.module, "func", self.module), "takes", None)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        self._augmentation(shape)
        self._try_one_row(shape, n_outputs=2)

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Rows of one of `groups` are all trained on, or all kept for validation."""
        self._check_settings()
        x, y = self._validated(X, y=y)
        self._fit_targets(y)
        targets, self.row_shape_ = self._targets(y), x.shape[1:]
        self._require_outputs()
        rng = np.random.default_rng(self.random_state)
        training, validation = self._split(targets, groups, rng)
        unscaled = np.zeros(1), np.ones(1)
        self.offset_, self.scale_ = mean_and_spread(x, training) if self.standardize else unscaled
        self._train_network(x, targets, training, validation, rng, from_scratch=True)
        return self

    def fine_tuned(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """A fitted copy that has gone on learning from these rows. This one is left as it is.

        Every layer learns, with a new optimiser, for `fine_tune_epochs` at
        `fine_tune_learning_rate`. The classes and the scaling stay, so `y` may lack some classes.
        With no rows, the copy is unchanged.
        """
        check_is_fitted(self)
        self._check_settings()
        tuned = deepcopy(self)
        if not np.size(y) and not np.size(X):
            return tuned
        x, y = self._validated(X, y=y, reset=False)
        require_fitted_shape(x.shape[1:], self.row_shape_)
        targets = self._targets(y)
        rng = np.random.default_rng(self.random_state)
        tuned._train_network(
            x, targets, *self._split(targets, groups, rng), rng, from_scratch=False
        )
        return tuned

    def cost(self, x: NDArray[Any]) -> dict[str, float]:
        """Learnt parameters, and operations per row over an evenly spread sample of `x`."""
        network = self._network()
        learnt = sum(each.numel() for each in network.parameters() if each.requires_grad)
        rows = list(self._one_by_one(x[:: -(-len(x) // _COSTED_ROWS)]))
        with deterministic(resolve_device(self.device)):
            return {"parameters": learnt} | count_operations(network, rows)

    @property
    @abstractmethod
    def _n_outputs(self) -> int: ...

    @abstractmethod
    def _fit_targets(self, y: NDArray[Any]) -> None:
        """Store the classes, or the shape and scale of the traces."""

    @abstractmethod
    def _targets(self, y: NDArray[Any]) -> NDArray[Any]:
        """`y` in the form that the loss takes: positions of classes, or standardised traces."""

    @abstractmethod
    def _strata(self, targets: NDArray[Any]) -> Indices:
        """A stratum for each row. The validation rows hold the same share of every stratum."""

    def _class_weights(self, targets: NDArray[Any]) -> NDArray[np.float32] | None:
        return None

    def _after_training(
        self, network: nn.Module, x: NDArray[Any], targets: NDArray[Any], shuffled_rows: Indices
    ) -> None:
        pass

    @torch.no_grad()
    def _outputs(self, X: ArrayLike) -> NDArray[np.float64]:
        network = self._network()
        with deterministic(resolve_device(self.device)):
            outputs = torch.cat([network(row) for row in self._one_by_one(X)])
        return outputs.numpy(force=True).astype(np.float64)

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

    def _require_outputs(self) -> None:
        n_outputs, (each, plural) = self._n_outputs, self._OUTPUTS
        shape = tuple(self._try_one_row(self.row_shape_, n_outputs).shape)
        if shape != (1, n_outputs):
            raise UserError(
                f"The network must give one {each}, but for 1 row and {n_outputs} {plural} "
                f"it gave shape {shape}. Size its last layer by its argument n_outputs."
            )

    def _augmentation(self, shape: tuple[int, ...]) -> Augmentation:
        augmentation = Augmentation.from_keys(self.augment)
        augmentation.check(shape[:1] if self.takes == "covariances" else shape, self.sfreq)
        return augmentation

    def _check_settings(self) -> None:
        require_settings(self, may_be_none=["validation_fraction"] if self.patience is None else [])

    def _train_network(
        self,
        x: NDArray[Any],
        targets: NDArray[Any],
        training: Indices,
        validation: Indices,
        rng: np.random.Generator,
        from_scratch: bool,
    ) -> None:
        """Set `weights_` and `curves_`."""
        device = resolve_device(self.device)
        validation_batches = partial(self._unaugmented_batches, x, targets, validation)
        with _seeded(int(rng.integers(2**63)), device), deterministic(device):
            if from_scratch:
                network = self._build(self.row_shape_, self._n_outputs)
                epochs, learning_rate = self.epochs, self.learning_rate
            else:
                network = self._restored()
                epochs, learning_rate = self.fine_tune_epochs, self.fine_tune_learning_rate
            network.to(device)
            optimizer = make_optimizer(self.optimizer, network, learning_rate, self.weight_decay)
            n_updates = epochs * len(self._batches(training))
            schedule = make_schedule(self.schedule, optimizer, n_updates)
            self.curves_ = train(
                network,
                schedule,
                epochs,
                self.patience,
                training_batches=partial(self._training_batches, x, targets, training, rng),
                validation_batches=validation_batches if len(validation) else None,
                class_weights=self._class_weights(targets[training]),
            )
            self._after_training(network, x, targets, rng.permutation(training))
        state = network.state_dict()
        self.weights_ = {name: value.numpy(force=True).copy() for name, value in state.items()}
        _networks.pop(self, None)

    def _training_batches(
        self, x: NDArray[Any], targets: NDArray[Any], rows: Indices, rng: np.random.Generator
    ) -> Iterator[tuple[Tensor, NDArray[Any]]]:
        augmentation = self._augmentation(self.row_shape_)
        for batch in self._batches(rng.permutation(rows)):
            inputs = augmentation.apply(self._scaled(x, batch), targets[batch], self.sfreq, rng)
            yield self._tensor(inputs), targets[batch]
            del inputs  # The next batch can then use the same memory, which is still in the cache.

    def _unaugmented_batches(
        self, x: NDArray[Any], targets: NDArray[Any], rows: Indices
    ) -> Iterator[tuple[Tensor, NDArray[Any]]]:
        for batch in self._batches(rows):
            yield self._tensor(self._scaled(x, batch)), targets[batch]

    def _batches(self, rows: Indices) -> list[Indices]:
        # A last row on its own joins the batch before it: batch norm cannot learn from one.
        return np.split(rows, range(self.batch_size, len(rows) - 1, self.batch_size))

    def _split(
        self, targets: NDArray[Any], groups: ArrayLike | None, rng: np.random.Generator
    ) -> tuple[Indices, Indices]:
        rows = np.arange(len(targets))
        if self.patience is None:
            return rows, rows[:0]
        groups = rows if groups is None else np.asarray(groups)
        held = validation_split(self._strata(targets), groups, self.validation_fraction, rng)
        if not held.any():
            notify(
                "No group of training rows can be spared for early stopping, so the network "
                "trains for all its epochs. Add runs or trials, or set model.patience=null."
            )
        return rows[~held], rows[held]

    def _scaled(self, x: NDArray[Any], rows: Indices) -> NDArray[np.float32]:
        return scaled_rows(x, rows, self.offset_, self.scale_)

    def _tensor(self, scaled: NDArray[np.float32]) -> Tensor:
        batch = np.ascontiguousarray(scaled, np.float32).reshape(-1, *_as_channels(self.row_shape_))
        return torch.from_numpy(batch).to(resolve_device(self.device))

    def _one_by_one(self, X: ArrayLike) -> Iterator[Tensor]:
        """Batches of one row, as torch's rounding changes with the size of the batch."""
        x = self._validated(X, reset=False)
        require_fitted_shape(x.shape[1:], self.row_shape_)
        return (self._tensor(self._scaled(x, row)) for row in np.arange(len(x))[:, None])

    def _validated(self, X: ArrayLike, **options: Any) -> Any:
        if "y" in options:
            options["multi_output"] = get_tags(self).target_tags.multi_output
        return validate_data(self, X, allow_nd=True, dtype=[np.float32, np.float64], **options)

    def _build(self, shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        n_chans, n_times = _as_channels(shape)
        known = {"n_chans": n_chans, "n_outputs": n_outputs, "n_times": n_times}
        optional = {"sfreq": self.sfreq, "ch_names": self.ch_names}
        offered = known | {name: value for name, value in optional.items() if value is not None}
        if "ch_names" in getattr(self.module, "keywords", ()):  # The user's own value stays.
            offered.pop("ch_names", None)
        accepted = signature(self.module).parameters
        return self.module(**{name: value for name, value in offered.items() if name in accepted})

    def _network(self) -> nn.Module:
        check_is_fitted(self)
        if self not in _networks:
            _networks[self] = self._restored().eval()
        return _networks[self].to(resolve_device(self.device))

    def _restored(self) -> nn.Module:
        with _seeded(0, "cpu"):
            network = self._build(self.row_shape_, self._n_outputs)
        network.load_state_dict({name: torch.tensor(w) for name, w in self.weights_.items()})
        return network


def _as_channels(shape: tuple[int, ...]) -> tuple[int, int]:
    return int(np.prod(shape[:-1])), int(shape[-1])


@contextmanager
def _seeded(seed: int, device: str) -> Iterator[None]:
    """Layers and dropout draw from torch's global generators, which are seeded, then restored."""
    place = torch.device(device)
    gpus, kind = ([], "cuda") if place.type == "cpu" else ([place], place.type)
    with torch.random.fork_rng(gpus, device_type=kind):
        torch.default_generator.manual_seed(seed)
        for gpu in gpus:
            state = torch.Generator(gpu).manual_seed(seed).get_state()
            torch.get_device_module(gpu).set_rng_state(state, gpu)
        yield
