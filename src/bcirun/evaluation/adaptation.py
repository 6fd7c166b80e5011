"""The leak `unlabelled_test`: a row's output depends on the other rows that come with it.

A user's own step, such as a z-score over the batch, does not declare this. So it is tested.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from bcirun.core.adapters import Classifier, Function, Transformer
from bcirun.core.errors import collecting_warnings
from bcirun.core.estimators import estimator_name
from bcirun.core.samples import Rows, Samples, concatenate
from bcirun.core.steps import Step

Stage = TypeVar("Stage", Step, Classifier)

_ROWS_TO_PROBE = 16
_REPEATS = 12
"""To recognise a random stage, whose output changes even when no row does."""
_TRAINING_ROWS_IN_BATCH = 64
_VALUES_TO_SCAN = 4096


def mixes_rows(stage: Step | Classifier, samples: Samples, spare: Samples | None = None) -> bool:
    """Whether the output for half of a few rows changes when the other half does.

    Both batches have the same size and order, so a seeded model draws the same random numbers.
    Where the samples are too few to show it, rows of `spare` join them.
    """
    if spare is not None and len(samples) < _ROWS_TO_PROBE // 2:
        samples = concatenate([samples, spare.evenly_spread(_ROWS_TO_PROBE // 2)])
    if len(samples) < 2:
        return False
    batch = samples.take(_rows_to_probe(samples.x))
    is_even = np.arange(len(batch)) % 2 == 0
    farthest = np.abs(batch.x - batch.x.mean(axis=0)).reshape(len(batch), -1).sum(axis=1).argmax()
    # Three times the signal is as valid an input as the signal, and so is another row's. The first
    # change alters the batch's spread. The second pulls its mean, which flips hard decisions.
    changes = (
        (is_even, 3 * np.roll(batch.x, 1, axis=0)),
        (~is_even, 3 * batch.x[[farthest] * len(batch)]),
    )
    with collecting_warnings():
        try:
            first = _outputs(stage, batch, batch.x)
            return any(_output_changes(stage, batch, first, kept, x) for kept, x in changes)
        except Exception:  # It cannot take so few rows, or values that it has never seen.
            return _differs_when_halved(stage, samples)


def _rows_to_probe(x: NDArray[Any]) -> NDArray[np.intp]:
    """Evenly spread rows, and those with the extreme or zero values that a repair would act on."""
    table = x.reshape(len(x), -1)
    table = table[:, :: table.shape[1] // _VALUES_TO_SCAN + 1]
    odd = [
        table.min(axis=1).argmin(),
        table.max(axis=1).argmax(),
        (table == 0).sum(axis=1).argmax(),
    ]
    return np.unique([*np.linspace(0, len(x) - 1, _ROWS_TO_PROBE).astype(int), *odd])


def _output_changes(
    stage: Step | Classifier,
    batch: Samples,
    first: NDArray[Any],
    kept: NDArray[np.bool_],
    x: NDArray[Any],
) -> bool:
    """Whether the `kept` rows' output differs from `first` when the other rows come from `x`."""
    x[kept] = batch.x[kept]
    first, other = first[kept], _outputs(stage, batch, x)[kept]
    if np.allclose(first, other, rtol=1e-5, atol=1e-6 * np.abs(first).max(), equal_nan=True):
        return False
    again = np.array([_outputs(stage, batch, batch.x)[kept] for _ in range(_REPEATS)])
    return bool(np.nanmax(np.abs(other - first)) > 5 * np.nanmax(np.abs(again - first)))


def is_outside(step: Step) -> bool:
    """Whether it wraps a function or a transformer from outside this package."""
    return isinstance(step, Function | Transformer)


def name_of(stage: Step | Classifier) -> str:
    if isinstance(stage, Function):
        function = getattr(stage.function, "func", stage.function)
        return str(getattr(function, "__name__", type(function).__name__))
    return estimator_name(getattr(stage, "estimator", stage))


def has_new_sessions(train: Rows, test: Rows) -> bool:
    """Whether a test session has no training rows. Re-centring then learns from test rows."""
    trained, tested = (set(rows[["subject", "session"]].tolist()) for rows in (train, test))
    return not tested <= trained


def transform_singly(step: Step, train: Samples, test: Samples) -> Samples:
    """Transform each test row in a batch of training rows, so that it sees no other test row."""
    outputs = (_copied(step).transform(batch) for batch in _among_training_rows(train, test))
    return concatenate([output.take(np.array([len(output) - 1])) for output in outputs])


def score_singly(model: Classifier, train: Samples, test: Samples) -> NDArray[np.float64]:
    return np.array(
        [_copied(model).scores(batch)[-1] for batch in _among_training_rows(train, test)]
    )


def _among_training_rows(train: Samples, test: Samples) -> Iterator[Samples]:
    others = train.evenly_spread(_TRAINING_ROWS_IN_BATCH)
    return (concatenate([others, test.take(np.array([row]))]) for row in range(len(test)))


def _outputs(stage: Step | Classifier, batch: Samples, x: NDArray[Any]) -> NDArray[Any]:
    batch = replace(batch, x=x.copy())
    if isinstance(stage, Classifier):
        return _copied(stage).probe(batch)
    output = _copied(stage).transform(batch).x
    return output.reshape(len(batch), -1)  # A row may become several, such as one a channel.


def _differs_when_halved(stage: Step | Classifier, samples: Samples) -> bool:
    half = samples.take(np.arange(len(samples) // 2))
    try:
        whole, part = (_outputs(stage, batch, batch.x)[: len(half)] for batch in (samples, half))
    except Exception:
        return True  # It fails on half of the batch, so it depends on the other rows.
    return not np.allclose(whole, part, rtol=1e-4, atol=1e-5 * np.abs(whole).max())


def _copied(stage: Stage) -> Stage:
    """A copy, since a stage that adapts as it goes must not remember the rows of a probe."""
    with suppress(TypeError, RuntimeError):
        return deepcopy(stage)
    return stage
