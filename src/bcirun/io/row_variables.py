"""The variables or columns that give the subject, session, run and group of each row."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, notify
from bcirun.core.recording import join_trials
from bcirun.io.file_data import FileData, RunId
from bcirun.io.markers import label_text, one_spelling

ROW_VARIABLES = {
    "subject": ("subject", "subjects", "subject_id", "subject_ids", "participant"),
    "session": ("session", "sessions", "session_id", "session_ids"),
    "run": ("run", "runs", "run_id", "run_ids"),
    "groups": ("groups", "group", "trial_id", "trial_ids"),
}

Variables = Mapping[str, NDArray[Any]]


def kind_of(name: str) -> str | None:
    """The key of ROW_VARIABLES that this name stands for: `subject` for `Subject ID`."""
    plain = name.strip().lower().replace(" ", "_")
    return next((kind for kind, names in ROW_VARIABLES.items() if plain in names), None)


def subjects_among(variables: Variables) -> list[str]:
    found = _of_kind(variables, "subject")
    return list(dict.fromkeys(filter(None, _texts(variables[found[0]]).tolist()))) if found else []


def _of_kind(variables: Variables, kind: str) -> list[str]:
    """The names that stand for `kind`, with that word itself first."""
    names = [name for name in variables if kind_of(name) == kind]
    return sorted(names, key=lambda name: name.strip().lower() != kind)


def trial_starts(
    stated: float | NDArray[np.float64] | None, cue_time: float | None
) -> list[float] | float:
    """Seconds from the cue to each trial's first sample. `stated` counts only if it is negative."""
    if cue_time is not None:
        return -cue_time
    if stated is None or not np.any(np.less(stated, 0)):
        notify("Time zero is the start of each trial; dataset.cue_time moves it.", level="note")
        return 0.0
    starts = np.minimum(stated, 0.0)
    notify(
        f"Time zero is {-np.median(starts):g} s into each trial, as the file's times say; "
        "dataset.cue_time moves it.",
        level="note",
    )
    return cast("list[float] | float", starts.tolist())


def first_time(times: NDArray[Any], sfreq: float) -> float:
    """In seconds, the first of a trial's evenly spaced times, whatever their unit."""
    span = float(times[-1]) - float(times[0])
    return round(float(times[0]) / span * (len(times) - 1)) / sfreq if span > 0 else 0.0


def ready_cut(
    template: FileData,
    trials: NDArray[np.floating] | Sequence[NDArray[np.floating]],
    labels: Sequence[object] | NDArray[Any],
    tmin: float | Sequence[float],
    variables: Variables,
    path: Path,
) -> list[FileData]:
    """The labelled trials of each subject, session and run, with the channels of `template`."""
    texts = np.array(one_spelling([label_text(label) for label in labels]))
    tmins = np.broadcast_to(tmin, len(trials))
    if not any(texts):
        raise UserError(f"No trial of {path} has a label. See dataset.events.")
    if any(
        trial.shape[1] <= -first * template.sfreq
        for trial, first in zip(trials, tmins, strict=True)
    ):
        raise UserError(f"{path} has trials that end before their cue. See dataset.cue_time.")
    if n_unlabelled := np.sum(texts == ""):
        notify(f"{n_unlabelled} trials of {path.name} have no label, and are left out.")
    groups = _row_values(variables, "groups", len(trials), path)
    parts = []
    for run_id, run_rows in _rows_by_run(variables, len(trials), path):
        if len(rows := run_rows[texts[run_rows] != ""]):
            signal, events = join_trials(
                [trials[row] for row in rows],
                texts[rows].tolist(),
                template.sfreq,
                tmins[rows].tolist(),
            )
            part = replace(template, signal=signal, events=events, timed=False, run_id=run_id)
            parts.append(
                replace(part, trial_groups=() if groups is None else groups[rows].tolist())
            )
    return parts


def stretches_by_run(variables: Variables, n_times: int, path: Path) -> list[tuple[RunId, slice]]:
    """Each subject, session and run of a continuous signal, with its samples."""
    usable = {
        name: values
        for name, values in variables.items()
        if kind_of(name) == "subject"
        or (kind_of(name) and values.size in (1, n_times) and all(_texts(values)))
    }
    for name, values in variables.items():
        is_unread = kind_of(name) in ("session", "run") and name not in usable
        if name.lower() == "groups" or (
            (is_unread or name.lower() == "group") and len(set(_texts(values)) - {""}) > 1
        ):
            notify(
                f"The values of `{name}` are not used, as their file is read as one continuous "
                "signal. To use them, store several ready-cut trials in a file, with a value each.",
                level="warning" if is_unread else "important",
            )
    for kinds in (("subject", "session", "run"), ("subject", "session"), ("subject",)):
        chosen = {name: values for name, values in usable.items() if kind_of(name) in kinds}
        found = list(_rows_by_run(chosen, n_times, path))
        if all(rows[-1] - rows[0] + 1 == len(rows) for _, rows in found):
            return [(run_id, slice(int(rows[0]), int(rows[-1]) + 1)) for run_id, rows in found]
    raise UserError(f"{path} mixes the samples of several subjects. Sort them by subject and time.")


def _rows_by_run(
    variables: Variables, n_rows: int, path: Path
) -> Iterator[tuple[RunId, NDArray[np.intp]]]:
    columns = {
        kind: column
        for kind in RunId._fields
        if (column := _row_values(variables, kind, n_rows, path)) is not None
    }
    codes = np.zeros(n_rows, np.int64)
    for column in columns.values():
        distinct, own = np.unique(column, return_inverse=True)
        codes = codes * len(distinct) + own
    for first in np.sort(np.unique(codes, return_index=True)[1]):
        run_id = RunId(**{kind: str(column[first]) for kind, column in columns.items()})
        yield run_id, np.flatnonzero(codes == codes[first])


def _row_values(
    variables: Variables, kind: str, n_rows: int, path: Path
) -> NDArray[np.str_] | None:
    names = _of_kind(variables, kind)
    for place, name in enumerate(names):
        values = variables[name]
        # A single `group`, such as "patients", names no trial.
        if values.size < (2 if name.lower() == "group" else 1):
            continue
        texts = _texts(values)
        if len(texts) in (1, n_rows) and all(texts):
            for other in names[place + 1 :] if name.strip().lower() != kind else ():
                notify(f"`{other}` is not used, as `{name}` is. To use it, call it `{kind}`.")
            return np.broadcast_to(texts, n_rows)
        problem = f"{path} has {n_rows} rows of signal, and {np.sum(texts != '')} values in {name}."
        if kind in ("subject", "groups"):
            raise UserError(f"{problem} Give it one value for each row, or rename it.")
        notify(f"{problem} That variable is not used.")
    return None


def _texts(values: NDArray[Any]) -> NDArray[np.str_]:
    values = values.astype(str) if values.dtype == object else values
    distinct, codes = np.unique(values.ravel(), return_inverse=True)
    return np.array([label_text(value) for value in distinct], dtype=str)[codes]
