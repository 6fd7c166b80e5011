"""Check the signal that a user hands in: an array, or MNE epochs."""

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.recording import BRAIN_TYPES
from bcirun.core.samples import Kind

_TYPES = {"eeg": "eeg", "csd": "eeg", "ecog": "ecog", "seeg": "ecog", "dbs": "ecog", "eog": "eog"}
_LOOKS_LIKE_VOLTS, _LOOKS_TOO_LARGE = 1e-3, 1e5
_PAIRS_TO_COMPARE = 20


@dataclass(frozen=True, eq=False)
class Trials:
    """`x` holds only brain and eye channels, in microvolts. An `sfreq` of 0 is unknown."""

    x: NDArray[np.float64]
    kind: Kind
    names: tuple[str, ...]
    types: tuple[str, ...]
    sfreq: float = 0.0
    tmin: float = 0.0
    labels: NDArray[Any] | None = None
    label_names: dict[Any, str] = field(default_factory=dict)
    cues: NDArray[np.float64] | None = None
    """Each row's cue, in seconds from the start of its recording, where that is known."""
    metadata: pd.DataFrame | None = None


def read_trials(
    X: Any,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    ch_types: Sequence[str] | str | None = None,
    tmin: float | None = None,
) -> Trials:
    if not is_epochs(X):
        return _from_array(X, sfreq, ch_names, ch_types, tmin)
    for name, given, own in (("sfreq", sfreq, X.info["sfreq"]), ("tmin", tmin, X.tmin)):
        if given is not None and not np.isclose(given, own, atol=0.5 / X.info["sfreq"]):
            raise UserError(f"{name}={given} differs from the epochs' own {own:g}. Leave it out.")
    return _from_epochs(X, ch_names, ch_types)


def is_epochs(data: Any) -> bool:
    """MNE is slow to import, and whoever has epochs has imported it already."""
    return "mne" in sys.modules and isinstance(data, sys.modules["mne"].BaseEpochs)


def _from_epochs(epochs: Any, ch_names: Any, ch_types: Any) -> Trials:
    volts = epochs.get_data(
        copy=False, verbose="error"
    )  # This may drop bad epochs, so it is first.
    if ch_types is None:
        types = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
        ch_types = ["bad" if name in epochs.info["bads"] else kind for name, kind in types]
    names = epochs.ch_names if ch_names is None else ch_names
    sfreq = float(epochs.info["sfreq"])
    trials = _from_array(volts * 1e6, sfreq, names, ch_types, float(epochs.tmin), in_epochs=True)
    # Events count the samples of the recording, whose rate may be higher than the epochs'.
    cues = epochs.events[:, 0] / float(np.ravel(getattr(epochs, "_raw_sfreq", sfreq))[0])
    return replace(
        trials,
        labels=epochs.events[:, 2],
        label_names={code: str(name) for name, code in epochs.event_id.items()},
        cues=cues if _times_are_real(trials.x, cues * sfreq) else None,
        metadata=epochs.metadata,
    )


def _from_array(
    X: Any, sfreq: Any, ch_names: Any, ch_types: Any, tmin: Any, in_epochs: bool = False
) -> Trials:
    x = _numbers(X)
    if sfreq is not None and not (isinstance(sfreq, Real) and 0 < float(sfreq) < np.inf):
        raise UserError(f"sfreq={sfreq!r} is not allowed. It is the sampling rate, in Hz.")
    if tmin is not None and not (isinstance(tmin, Real) and np.isfinite(float(tmin))):
        raise UserError(f"tmin={tmin!r} is not allowed. It is a time in seconds from the cue.")
    if ch_names is None and isinstance(X, pd.DataFrame):
        ch_names = list(X.columns)
    names = _per_channel("ch_names", range(x.shape[1]) if ch_names is None else ch_names, x)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise UserError(f"ch_names has {listing(twice)} more than once.")
    if x.ndim == 2:
        _require_finite(x, names)
        return Trials(x, "features", names, ("feature",) * len(names))
    if x.shape[1] == x.shape[2] > 1 and np.allclose(x[0], x[0].T, atol=0):
        _require_finite(x, names)
        return Trials(x, "covariances", names, ("eeg",) * len(names))

    if ch_types is None or isinstance(ch_types, str):
        ch_types = [ch_types or ("eog" if "eog" in name.lower() else "eeg") for name in names]
    types = [_TYPES.get(kind.lower()) for kind in _per_channel("ch_types", ch_types, x)]
    if not set(types) & set(BRAIN_TYPES):
        raise UserError(
            f"There is no EEG or ECoG channel: their types are {listing(dict.fromkeys(ch_types))}. "
            "Give ch_types='eeg' to decode them all."
        )
    if others := [name for name, kind in zip(names, types, strict=True) if kind is None]:
        notify(f"Left out, as bad or as neither EEG nor ECoG: {listing(others)}.", level="note")
        x = x[:, [kind is not None for kind in types]]
    kept = {name: kind for name, kind in zip(names, types, strict=True) if kind}
    _require_finite(x, list(kept))
    _check_size(x[:50, np.isin(list(kept.values()), BRAIN_TYPES)], in_epochs)
    if ch_names is None and x.shape[1] > x.shape[2]:
        notify(
            f"X has {x.shape[1]} channels and only {x.shape[2]} samples a trial. If its axes are "
            "(trials, times, channels), pass X.transpose(0, 2, 1)."
        )
    return Trials(
        x,
        "signal",
        _standard(list(kept)),
        tuple(kept.values()),
        float(sfreq or 0),
        float(tmin or 0),
    )


def _numbers(X: Any) -> NDArray[np.float64]:
    if hasattr(X, "annotations") and hasattr(X, "info"):
        raise UserError("X is a continuous recording. Cut it into trials first, with mne.Epochs.")
    try:
        x = np.asarray(X)
        if np.iscomplexobj(x):
            raise TypeError("its values are complex")
        x = x.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise UserError(
            f"X must be one mne.Epochs, or an array of numbers with trials of one length: {error}"
        ) from None
    if x.ndim not in (2, 3) or not x.size:
        raise UserError(
            f"X has the shape {x.shape}. It must be (trials, channels, times), or (rows, features)."
        )
    return x


def _per_channel(argument: str, values: Any, x: NDArray[Any]) -> tuple[str, ...]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str)
    texts = tuple(map(str, values if is_list else [values]))
    if len(texts) != x.shape[1]:
        swapped = x.ndim == 3 and len(texts) == x.shape[2]
        raise UserError(
            f"{argument} has {len(texts)} entries, but X has the shape {x.shape}, and its second "
            f"axis must be the channels.{' Pass X.transpose(0, 2, 1).' * swapped}"
        )
    return texts


def _standard(names: Sequence[str]) -> tuple[str, ...]:
    """`Fp1.` becomes `Fp1`, so that its position is known, unless two names would become one."""
    standard = [name if name.isdecimal() else standard_name(name) or name for name in names]
    return tuple(standard if len(set(standard)) == len(names) else names)


def _require_finite(x: NDArray[np.float64], names: Sequence[str]) -> None:
    if not np.isfinite(x.sum()):
        row, column, *_ = np.argwhere(~np.isfinite(x))[0]
        raise UserError(
            f"X has values that are not finite numbers, first in row {row}, at {names[column]}. "
            "Drop or repair those rows."
        )


def _check_size(brain: NDArray[np.float64], in_epochs: bool) -> None:
    spread = float(np.median(brain.std(axis=2)))
    if 0 < spread < _LOOKS_LIKE_VOLTS and not in_epochs:
        notify(
            f"The signal varies by about {spread:.2g}, so it seems to be in volts. An array must "
            "be in microvolts: pass X * 1e6."
        )
    elif in_epochs and spread > _LOOKS_TOO_LARGE:
        notify(
            f"The epochs vary by about {spread / 1e6:.2g} volts, which is too much for a brain. "
            "MNE holds volts: if the data was in microvolts, divide it by 1e6."
        )


def _times_are_real(x: NDArray[np.float64], cues: NDArray[np.float64]) -> bool:
    """Whether epochs that overlap by their events (`cues`, in samples) do share signal.

    Epochs that were built from an array often have made-up events, such as 0, 1, 2.
    """
    order, n_times = np.argsort(cues, kind="stable"), x.shape[2]
    shifts = np.diff(cues[order])
    pairs = np.flatnonzero(shifts < n_times - 8)
    for pair in pairs[:: len(pairs) // _PAIRS_TO_COMPARE + 1]:
        # After decimation, a shift need not be a whole number of samples.
        shift, fraction = int(shifts[pair]), shifts[pair] % 1
        earlier, later = x[order[pair], :, shift:], x[order[pair + 1], :, : n_times - shift - 1]
        earlier = (1 - fraction) * earlier[:, :-1] + fraction * earlier[:, 1:]
        # Differences in time, since a baseline or a slow drift is no sign of shared signal.
        earlier, later = np.diff(earlier).ravel(), np.diff(later).ravel()
        if earlier @ later > 0.7 * np.linalg.norm(earlier) * np.linalg.norm(later):
            return True
    return not len(pairs)
