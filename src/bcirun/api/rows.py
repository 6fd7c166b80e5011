"""Give each of a user's trials its label, and its place among subjects, runs and groups."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.api.copies import linked_rows
from bcirun.api.trials import Trials
from bcirun.core.errors import UserError, listing, notify
from bcirun.core.samples import (
    Rows,
    Samples,
    has_links,
    make_rows,
    recording_number,
    with_columns,
)
from bcirun.dsp.smoothness import memory
from bcirun.evaluation.grouping import Array, Codes, group_codes
from bcirun.evaluation.sources import UNKNOWN_GROUPS, ReadyCut
from bcirun.evaluation.user_groups import notify_of_adjoining_trials, read_groups
from bcirun.io.row_variables import kind_of
from bcirun.tasks.classes import plain_spelling
from bcirun.tasks.trajectory import with_trace_support

_MAX_CLASSES = 100
_SHUFFLED_SHARE = 0.25
"""After a shuffle, an index steps back about as often as forward."""
_IN_ORDER = (
    "The rows are taken to be in the order of time. If they were shuffled, neighbours cannot be "
    "recognised, and the score will be too high."
)


def column(name: str, given: Any, trials: Trials) -> NDArray[Any] | None:
    """One value a row: the argument, or else the epochs' metadata column of that name."""
    if given is None and trials.metadata is not None:
        given = trials.metadata.get(name)
        similar = [other for other, values in trials.metadata.items() if _means(name, values)]
        if given is None and similar:
            notify(
                f"The metadata column {similar[0]} is not read, as its name is not {name}. To use "
                f"it, pass {name}=epochs.metadata[{similar[0]!r}].",
                level="important",
            )
    if given is None:
        return None
    try:
        n_rows, values = len(trials.x), np.asarray(given)
    except ValueError:
        raise UserError(f"{name} holds lists of unequal length. Give one value a row.") from None
    if values.size and isinstance(values.flat[0], bytes):  # As text comes from HDF5 files.
        values = np.strings.decode(values.astype(bytes), errors="replace")
    if values.ndim == 0 and name != "y":
        values = np.full(n_rows, values)
    if values.shape not in ((n_rows,), (n_rows, 1)):
        raise UserError(
            f"{name} has the shape {values.shape}, but X has {n_rows} rows. Give one value a row."
        )
    values = values.ravel()
    # In a list of text, NumPy would write a missing value as the text "nan".
    as_given = pd.Series(np.array(given, object).ravel() if np.ndim(given) else values)
    if len(missing := np.flatnonzero(as_given.isna() | (as_given.astype(str).str.strip() == ""))):
        raise UserError(
            f"{name} is missing in {len(missing)} of {n_rows} rows, first in row {missing[0]}. "
            "Fill it in, or drop those rows."
        )
    return values


def _means(name: str, values: pd.Series) -> bool:
    """Whether this metadata column seems to be meant as `name`, as `subject_id` is as `subject`."""
    own_name = str(values.name).lower()
    # `group` usually means a group of people.
    kind = {"trial": "groups", "group": None}.get(own_name, kind_of(own_name))
    return own_name == name or (kind == name and 1 < values.astype(str).nunique() < len(values))


def ready_cut(
    trials: Trials,
    y: Any,
    subject: Any,
    session: Any,
    run: Any,
    groups: NDArray[Any] | None,
    regression: bool = False,
) -> ReadyCut:
    """The trials as a source for the engine, with a row of labels, origin and times for each."""
    n_rows = len(trials.x)
    trace_names, traces = _traces(y, n_rows) if regression else ((), np.empty(0))
    no_classes = (), (), np.zeros(n_rows, np.intp)
    class_values, classes, label = no_classes if regression else _classes(trials, y)
    place = {
        name: np.full(n_rows, "1") if values is None else _as_text(values)
        for name, given in (("subject", subject), ("session", session), ("run", run))
        for values in [column(name, given, trials)]
    }
    _require_every_class(place["subject"], label, classes)
    recording, first_rows = group_codes(*place.values())
    if regression:
        _require_movement(place["subject"], traces, trace_names)
    if regression and trials.cues is None:
        _require_order(y, recording)
        notify(_IN_ORDER)
    ids = [recording_number(*(str(names[row]) for names in place.values())) for row in first_rows]
    recording_id = np.array(ids)[recording]

    trial, trial_id, spans_runs = np.arange(n_rows), recording_id + np.arange(n_rows), False
    if groups is not None:
        group, own_trial = read_groups(groups, place["subject"], recording, label)
        if own_trial is not None and not regression:
            trial = own_trial
            spans_runs = group_codes(recording, trial)[0].max() > trial.max()
        trial_id = recording_id[np.unique(group, return_index=True)[1]][group] + group
    elif trials.cues is None and not regression:
        notify(UNKNOWN_GROUPS.format("`groups`"))

    seconds = trials.x.shape[-1] / trials.sfreq if trials.sfreq else 1.0
    # Rows with no times are laid one after another, with gaps, in the order given.
    cue = np.arange(n_rows) * (seconds + 1) - trials.tmin if trials.cues is None else trials.cues
    start, stop = cue + trials.tmin, cue + trials.tmin + seconds
    rows = make_rows(
        n_rows, label=label, **place, trial=trial, channel="", cue=cue, start=start, stop=stop,
        support_start=start, support_stop=stop, recording_id=recording_id, trial_id=trial_id,
        group=trial_id, trains=True, tests=True, position=np.arange(n_rows),
    )  # fmt: skip
    if groups is None and trials.cues is not None and not regression:
        notify_of_adjoining_trials(rows, "say so with `groups`")
    if spans_runs:  # Otherwise a group would count once in each of its runs.
        rows = with_columns(rows, unit=trial_id)
    if regression:
        rows = with_columns(rows, target=traces)
    rows = linked_rows(trials, rows)
    if regression:
        rows = _with_trace_memory(_with_true_times(rows, recording), traces, recording)
    samples = Samples(
        trials.x, rows, classes, trials.names, trials.types, trials.sfreq, trials.kind,
        class_values=class_values, trace_names=trace_names,
    )  # fmt: skip
    subjects = list(dict.fromkeys(place["subject"].tolist()))
    return ReadyCut(samples, subjects, trials.tmin, timed=trials.cues is not None)


def _classes(trials: Trials, y: Any) -> tuple[tuple[Any, ...], tuple[str, ...], Codes]:
    """The distinct labels in scikit-learn's order, their names, and each row's index into them."""
    labels = trials.labels if y is None else column("y", y, trials)
    if labels is None:
        raise UserError("The labels are missing. Give y, with one label for each row of X.")
    try:
        distinct, label = np.unique(labels, return_inverse=True)
    except TypeError:
        raise UserError("y mixes numbers and text. Give labels of one kind.") from None
    values = tuple(distinct.tolist())
    has_fractions = any(isinstance(value, float) and value % 1 for value in values)
    if has_fractions or len(values) > min(_MAX_CLASSES, max(len(labels) // 2, 2)):
        raise UserError(
            f"y has {len(values)} different values in {len(labels)} rows, such as "
            f"{listing(values, 3)}. A classifier needs classes, not measurements, which need "
            "a regressor."
        )
    if len(values) < 2:
        raise UserError(f"Every label is {values[0]}. Decoding needs two or more classes.")
    if len({plain_spelling(str(value)) for value in values}) < len(values):
        notify(
            f"Some labels differ only in their spelling, and are taken for different classes: "
            f"{listing(map(repr, values))}.",
            level="important",
        )
    names = trials.label_names if y is None else {}
    return values, tuple(names.get(value, str(value)) for value in values), label


def _traces(y: Any, n_rows: int) -> tuple[tuple[str, ...], Array]:
    """The names of a regressor's targets, and their values as (n_rows, n_traces)."""
    try:
        table = pd.DataFrame(y)
        values = table.to_numpy(np.float64)
    except (TypeError, ValueError):
        raise UserError(
            "The pipeline is a regressor, so y must hold numbers, as (rows,) or (rows, traces). "
            "For classes, give a classifier."
        ) from None
    if len(values) != n_rows or not values.size:
        raise UserError(
            f"y has the shape {np.shape(y)}, but X has {n_rows} rows. A regressor needs one value "
            "a row, or a column of them for each trace."
        )
    names = tuple(map(str, table.columns))
    if len(set(names)) < len(names):
        raise UserError(f"y has the columns {listing(names)}. Give each a name of its own.")
    if len(missing := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise UserError(
            f"y is missing in {len(missing)} of {n_rows} rows, first in row {missing[0]}. "
            "Fill it in, or drop those rows."
        )
    return names, values


def _require_movement(subject: NDArray[np.str_], traces: Array, names: tuple[str, ...]) -> None:
    """Refuse a trace that is constant in a subject, since r is computed within each subject."""
    for name in dict.fromkeys(subject.tolist()):
        if len(still := np.flatnonzero(np.ptp(traces[subject == name], axis=0) == 0)):
            raise UserError(
                f"The trace {listing(names[place] for place in still)} of y never changes in "
                f"subject {name}. Leave that trace or that subject out."
            )


def _require_order(y: Any, recording: Codes) -> None:
    """Refuse rows whose pandas index shows a shuffle, such as that of `train_test_split`."""
    if not isinstance(y, pd.Series | pd.DataFrame) or y.index.dtype.kind not in "iufmM":
        return
    steps = pd.Series(y.index).rank().groupby(recording).diff().dropna()
    if min((steps < 0).mean(), (steps > 0).mean()) > _SHUFFLED_SHARE:
        raise UserError(
            "The index of y shows that the rows were shuffled, and a regressor needs them in the "
            "order of time. Restore it with sort_index() on X and y. If they are in that order "
            "already, use reset_index(drop=True)."
        )


def _with_true_times(rows: Rows, recording: Codes) -> Rows:
    """Where each window of a run overlaps the next, take their times from those overlaps.

    Purging needs true times. Until here, the rows have made-up ones.
    """
    if not has_links(rows):
        return rows
    shift = np.zeros(len(rows))
    for own in (recording == number for number in range(recording.max() + 1)):
        source, start = rows["source"][own], (rows["start"] + rows["shift"])[own]
        if source[0] >= 0 and not np.ptp(source) and np.all(np.diff(start) > 0):
            shift[own] = rows["shift"][own]
    times = {
        name: rows[name] + shift
        for name in ("cue", "start", "stop", "support_start", "support_stop")
    }
    return with_columns(rows, **times, shift=rows["shift"] - shift)


def _with_trace_memory(rows: Rows, traces: Array, recording: Codes) -> Rows:
    """Widen each row's support by the time for which its traces stay alike, for purging."""

    @cache
    def of_subject(name: str) -> int:
        in_order = np.lexsort((rows["cue"], recording))
        return memory(traces[in_order[rows["subject"][in_order] == name]])

    runs = [np.flatnonzero(recording == number) for number in range(recording.max() + 1)]
    seconds = np.zeros(len(rows))
    for own in (own for own in runs if len(own) > 1):
        own = own[np.argsort(rows["cue"][own])]
        # A short run cannot show its own smoothness, but all of the subject's runs together do.
        steps = memory(traces[own]) or of_subject(rows["subject"][own[0]])
        seconds[own] = steps * np.median(np.diff(rows["cue"][own]))
    return with_trace_support(rows, traces, seconds)


def _as_text(values: NDArray[Any]) -> NDArray[np.str_]:
    whole = values.dtype.kind == "f" and not (values % 1).any()
    return (values.astype(int) if whole else values).astype(str)


def _require_every_class(subject: NDArray[np.str_], label: Codes, classes: tuple[str, ...]) -> None:
    """Refuse a subject who lacks a class, since scores are computed within each subject."""
    for name in dict.fromkeys(subject.tolist()):
        present = set(label[subject == name].tolist())
        if absent := [classes[index] for index in range(len(classes)) if index not in present]:
            raise UserError(
                f"Subject {name} has no trial of {listing(absent)}. Leave that subject or that "
                "class out. If each subject has one class, give the subjects as `groups` instead."
            )
