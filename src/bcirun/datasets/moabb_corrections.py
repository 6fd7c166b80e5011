"""Where MOABB's loaders depart from their data sets, and how that is undone."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bcirun.core.recording import BRAIN_TYPES, Name, is_among, true_spans
from bcirun.io.file_data import FileData

BYTES_PER_SUBJECT = {"BNCI2019_001": 360_000_000}
_RUN_IN_FILE_NAME = {"BNCI2019_001": r"Run (\d+)", "PhysionetMI": r"R(\d+)"}


def correct_loader(loader: Any, runs: Sequence[Name] | None) -> None:
    name = type(loader).__name__
    if name == "BNCI2019_001":
        # MOABB waits 2 s for the cue, but the class code is the cue.
        loader.interval = [0, 3]
    if loader.interval[0] < 0:
        # The event is time zero already, and MOABB's trial starts before it.
        loader.interval = [0, loader.interval[1]]
    if name == "PhysionetMI":
        # The feet runs are loaded only when they are asked for.
        loader.feet_runs = [run for run in loader.feet_runs if is_among(str(run), runs or ())]
        if not loader.feet_runs:
            loader.event_id = {
                key: loader.event_id[key] for key in ("left_hand", "right_hand", "rest")
            }


def correct_signal(name: str, file_data: FileData) -> None:
    types, signal = np.array(file_data.types), np.asarray(file_data.signal)
    if name == "BNCI2019_001":
        signal[types == "eog"] *= 1e-6  # MOABB takes only the EEG to volts.
    # Loaders write 0 for a missing sample and between joined trials; GDF has the lowest value.
    brain = signal[np.isin(types, BRAIN_TYPES)]
    for filler in (0, brain.min(axis=1, keepdims=True)):
        for start, stop in true_spans((brain == filler).all(axis=0)):
            if stop - start > 2:
                signal[:, start:stop] = np.nan


def run_name(name: str, key: str, file: Path | None) -> str:
    """The data set's own run number, where MOABB has renumbered it."""
    pattern = _RUN_IN_FILE_NAME.get(name)
    match = re.search(pattern, Path(file).name) if pattern and file else None
    return str(int(match[1])) if match else counted_from_one(key)


def counted_from_one(key: str) -> str:
    """MOABB's sessions and runs have keys such as `0train`."""
    return str(int(re.split(r"\D", key)[0]) + 1)
