"""FieldTrip's struct of raw data: one continuous stretch, or trials with their `trialinfo`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.io.clock import settle_rate
from bcirun.io.file_data import FileData
from bcirun.io.markers import find_name
from bcirun.io.options import ReadOptions
from bcirun.io.row_variables import ready_cut


def fieldtrip_struct(variables: Mapping[str, Any], chosen: str | None, path: Path) -> Any:
    """The struct to read, or None if the file holds none or the user has chosen an array."""
    structs = {
        name: value
        for name, value in {**variables, "": variables}.items()
        if isinstance(value, Mapping) and {"trial", "time", "label"} <= set(value)
        if chosen in (None, name)
    }
    if len(structs) > 1:
        raise UserError(f"{path} has {listing(structs)}. Choose one with dataset.signal_variable.")
    return next(iter(structs.values()), None)


def read_fieldtrip(data: Mapping[str, Any], path: Path, options: ReadOptions) -> list[FileData]:
    labels = [str(label) for label in np.ravel(data["label"])]
    is_one_stretch = np.ndim(data["time"][0]) == 0
    times = [np.ravel(time) for time in ([data["time"]] if is_one_stretch else data["time"])]
    stored = data["trial"]
    if is_one_stretch and np.ndim(stored) == 3:  # Trials on one time axis, as averages keep them.
        times = times * len(stored)
    elif is_one_stretch:
        stored = [stored]
    trials = [
        np.asarray(trial, np.float64).reshape(len(labels), len(time))
        for trial, time in zip(stored, times, strict=True)
    ]
    stated = data.get("fsample") or round((len(times[0]) - 1) / np.ptp(times[0]), 6)
    sfreq = settle_rate(float(stated), None, options.sfreq, path.name)
    template = FileData(
        trials[0], sfreq, labels, ["eeg"] * len(labels), np.full(len(labels), np.nan)
    )
    if len(trials) == 1:
        return [replace(template, stamps=times[0])]
    classes = _classes(data, len(trials), path, options)
    starts = [options.trial_start(float(time[0])) for time in times]
    if options.cue_time is None and max(starts) > min(time[-1] for time in times):
        # ft_redefinetrial leaves each piece with the times that it had in the whole.
        notify(
            f"The trials of {path.name} have no time in common, so their times do not count from "
            "a cue. Time zero is the start of each trial; dataset.cue_time moves it."
        )
        starts = [0.0] * len(trials)
    return ready_cut(template, trials, classes, starts, {}, path)


def _classes(data: Mapping[str, Any], count: int, path: Path, options: ReadOptions) -> NDArray[Any]:
    if options.n_labels:
        return np.full(count, "trial")
    info = np.asarray(data.get("trialinfo", []))
    if info.dtype.kind not in "iuf" or not info.size:
        raise UserError(
            f"{path} has trials, and no numbers in `trialinfo`. Give their labels in "
            "dataset.events_file."
        )
    columns = {f"trialinfo.{i}": column for i, column in enumerate(info.reshape(count, -1).T, 1)}
    if options.events not in (None, "trialinfo"):
        return columns[find_name(str(options.events), list(columns), "events", path.name)]
    if len(columns) > 1:
        notify(
            f"The labels are the first of the {len(columns)} columns of `trialinfo`; "
            "dataset.events=trialinfo.2 takes the second."
        )
    return columns["trialinfo.1"]
