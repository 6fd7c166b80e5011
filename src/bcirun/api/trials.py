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
    """The user's `X`, after its checks.

    A signal holds only brain and eye channels, in microvolts. `sfreq` is 0 if it is not known.
    """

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
    """Check `X` and the arguments that describe it, which are those of `bcirun.evaluate`."""
    if sfreq is not None and not (isinstance(sfreq, Real) and 0 < float(sfreq) < np.inf):
        raise UserError(f"sfreq={sfreq!r} is not allowed. It is the sampling rate, in Hz.")
    require_time(tmin)
    if not is_epochs(X):
        return _from_array(X, sfreq, ch_names, ch_types, tmin)
    require_same_as_epochs(X, sfreq=sfreq, tmin=tmin)
    return _from_epochs(X, ch_names, ch_types)


def require_time(tmin: Any) -> None:
    if tmin is not None and not (isinstance(tmin, Real) and np.isfinite(float(tmin))):
        raise UserError(f"tmin={tmin!r} is not allowed. It is a time in seconds from the cue.")


def require_same_as_epochs(epochs: Any, *, tmin: float | None, sfreq: float | None = None) -> None:
    """Epochs know their own rate and times, so an argument may not say otherwise."""
    for name, value, own in (("sfreq", sfreq, epochs.info["sfreq"]), ("tmin", tmin, epochs.tmin)):
        if value is not None and not np.isclose(value, own, atol=0.5 / epochs.info["sfreq"]):
            raise UserError(f"{name}={value} differs from the epochs' own {own:g}. Leave it out.")


def is_epochs(data: Any) -> bool:
    """Whether it is `mne.Epochs`. This does not import MNE, which is slow."""
    return "mne" in sys.modules and isinstance(data, sys.modules["mne"].BaseEpochs)


def _from_epochs(epochs: Any, ch_names: Any, ch_types: Any) -> Trials:
    # This comes first, since loading may drop bad epochs.
    volts = epochs.get_data(copy=False, verbose="error")
    types = _channel_types(epochs.get_channel_types() if ch_types is None else ch_types, volts)
    ch_types = [
        "bad" if name in epochs.info["bads"] else kind
        for name, kind in zip(epochs.ch_names, types, strict=True)
    ]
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
    if ch_names is None and isinstance(X, pd.DataFrame):
        ch_names = list(X.columns)
    names = _per_channel("ch_names", range(x.shape[1]) if ch_names is None else ch_names, x)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise UserError(f"ch_names has {listing(twice)} more than once.")
    kind = _kind(x)
    if ch_types is None:
        has_eog = kind != "features"
        ch_types = ["eog" if has_eog and "eog" in name.lower() else "eeg" for name in names]
    stated = _channel_types(ch_types, x)
    # An audit reads the EOG channels of a signal. Features and covariances have no use for them.
    usable = (*BRAIN_TYPES, "eog") if kind == "signal" else BRAIN_TYPES
    types = dict(zip(names, (_TYPES.get(text.lower(), "") for text in stated), strict=True))
    kept = {name: types[name] for name in names if types[name] in usable}
    if not set(kept.values()) & set(BRAIN_TYPES):
        raise UserError(
            f"There is no EEG or ECoG channel: their types are {listing(dict.fromkeys(stated))}. "
            "Give ch_types='eeg' to decode all that are not marked bad."
        )
    if others := [name for name in names if name not in kept]:
        notify(f"Left out, as bad or as neither EEG nor ECoG: {listing(others)}.", level="note")
        is_kept = [name in kept for name in names]
        x = x[:, is_kept][:, :, is_kept] if kind == "covariances" else x[:, is_kept]
    _require_finite(x, list(kept))
    if kind == "features":
        return Trials(x, kind, tuple(kept), ("feature",) * len(kept))
    if kind == "covariances":
        return Trials(x, kind, tuple(kept), tuple(kept.values()))

    _check_unit(x[:50, np.isin(list(kept.values()), BRAIN_TYPES)], in_epochs)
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
        if np.ma.is_masked(X):  # `asarray` has dropped the mask.
            x = np.where(X.mask, np.nan, x)
    except (TypeError, ValueError) as error:
        raise UserError(
            f"X must be one mne.Epochs, or an array of numbers with trials of one length: {error}"
        ) from None
    if x.ndim not in (2, 3) or not x.size:
        raise UserError(
            f"X has the shape {x.shape}. It must be (trials, channels, times), or (rows, features)."
        )
    return x


def _kind(x: NDArray[np.float64]) -> Kind:
    """Square, symmetric rows are covariance matrices."""
    if x.ndim == 2:
        return "features"
    if not x.shape[1] == x.shape[2] > 1:
        return "signal"
    some = x[:50]
    asymmetry = np.abs(some - some.transpose(0, 2, 1)).max()
    return "covariances" if asymmetry <= 1e-5 * np.abs(some).max() else "signal"


def _channel_types(ch_types: Any, x: NDArray[Any]) -> tuple[str, ...]:
    """One type for each channel. A single word stands for all of them."""
    if isinstance(ch_types, str):
        return (ch_types,) * x.shape[1]
    return _per_channel("ch_types", ch_types, x)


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


def _check_unit(brain: NDArray[np.float64], in_epochs: bool) -> None:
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
