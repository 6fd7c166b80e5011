"""The named variables of a MAT or NPZ file, or of NPY files that lie side by side."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.io.read_errors import reading
from bcirun.io.row_variables import ROW_VARIABLES

USUAL_NAMES = {
    "signal_variable": (
        "x", "data", "signal", "signals", "eeg", "ecog", "cnt", "trials", "epochs", "samples", "s",
    ),
    "sfreq_variable": (
        "sfreq", "fs", "srate", "rate", "sampling_rate", "sample_rate", "samplerate",
        "samplingrate", "samplingfreq", "fsample",
    ),
    "names_variable": ("ch_names", "channel_names", "channelnames", "channels", "names", "clab"),
    "onsets_variable": ("onsets", "onset", "trial_start", "pos", "trial", "trig"),
    "events": ("classlabel", "y", "labels", "label", "marker", "markers", "stims", "events"),
    "times": ("times", "time", "t", "timestamps", "time_stamps", "sampletime"),
    "tmin": ("tmin",),
    "unit": ("unit", "units"),
}  # fmt: skip
_OF_EVERY_SIGNAL = ("sfreq_variable", "names_variable", "times", "tmin", "unit")
"""One NPY file of these may serve every signal in its folder."""
_BESIDE_SIGNAL = [
    name
    for key, names in (USUAL_NAMES | ROW_VARIABLES).items()
    for name in names
    if key != "signal_variable"
]


def load_variables(path: Path, only: Sequence[str] | None = None) -> dict[str, Any]:
    """The variables, nested as in the file. `only` limits them to these lower-case names."""
    with reading(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if path.suffix.lower() == ".mat":
            spellings = only and [case(name) for name in only for case in (str.lower, str.title)]
            return load_matlab(path, spellings)
        try:
            if path.suffix.lower() == ".npy":
                files = {"X": path} | files_beside(path)
                wanted = [name for name in files if only is None or name in only]
                return {name: np.load(files[name], allow_pickle=False) for name in wanted}
            with np.load(path, allow_pickle=False) as archive:
                return {name: archive[name] for name in archive if not only or name.lower() in only}
        except ValueError as error:
            if "Object arrays" not in str(error):
                raise
            raise UserError(
                f"{path} holds Python objects, or an NPY file beside it does. They are unsafe to "
                "load. Save numbers and text only, as with names.astype(str)."
            ) from error


def load_matlab(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    from pymatreader import read_mat

    return dict(read_mat(path, variable_names=names))


def files_beside(path: Path) -> dict[str, Path]:
    """By variable, the NPY files that go with a signal: y_train with X_train, S1_y with S1."""
    signal_word = rf"(?<![a-z])(?:{'|'.join(USUAL_NAMES['signal_variable'][:-1])})(?![a-z])"
    stem = path.stem.lower()
    around = [(stem[: word.start()], stem[word.end() :]) for word in re.finditer(signal_word, stem)]
    around += [(f"{stem}_", ""), (f"{stem}-", "")]
    siblings = {file.stem.lower(): file for file in path.parent.glob("*.[nN][pP][yY]")}
    found = {}
    for name in _BESIDE_SIGNAL:
        stems = [f"{before}{name}{after}" for before, after in around]
        stems += [name] * any(name in USUAL_NAMES[key] for key in _OF_EVERY_SIGNAL)
        if own := [siblings[other] for other in stems if other in siblings and other != stem]:
            found[name] = own[0]
    return found


def flatten(value: Any, name: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array, under a name such as `data.1.X` for `data{1}.X`."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from flatten(item, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and not all(np.isscalar(item) for item in value):
        for number, item in enumerate(value, start=1):
            yield from flatten(item, f"{name}.{number}")
    else:
        array = np.asarray(value)
        yield name, array.astype(str) if array.dtype.kind == "S" else array
