"""Work out what a user's `groups` stand for: trials, patients, or larger parts such as runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import notify
from bcirun.core.recording import Recording
from bcirun.core.samples import Rows, Samples, are_trials, recording_number, with_columns
from bcirun.evaluation.grouping import Codes, group_codes

_ADJOINING_GAP = 0.1
"""As a share of a trial's length. A shorter gap between two trials is no pause."""


def read_groups(
    groups: NDArray[Any], subject: NDArray[Any], run: NDArray[Any], label: NDArray[Any]
) -> tuple[Codes, Codes | None]:
    """Each row's group, which folds keep whole, and its trial, which an interval counts once.

    Groups with a single label are the trials. Where they have several labels, as runs do, the
    trials are not known, and None is given for them.
    """
    by_subject, by_run = group_codes(subject, groups)[0], group_codes(run, groups)[0]
    are_trials_within_runs = are_trials(by_run, label, share=1)
    # In a run of one class, every group has a single label, whatever it stands for.
    may_start_again = are_trials_within_runs and not are_trials(run, label)
    if may_start_again and _labels_change_between_runs(by_subject, by_run, label):
        notify(
            "The same value of `groups` has other labels in other runs, so the values are taken "
            "for trial numbers that start again in each run. If they name people, leave out `run` "
            "and `session`, or a person will be both trained on and tested."
        )
        return by_run, by_run
    if by_run.max() > by_subject.max():
        notify(
            "Some values of `groups` occur in several runs, and each is taken for one group. If "
            "they are numbers that start again in each run, make them differ between runs.",
            level="note",
        )
    if are_trials(by_subject, label):
        by_value = group_codes(groups)[0]
        if by_value.max() < by_subject.max() and np.ptp(label) and are_trials(by_value, label, 1):
            notify(
                "Some values of `groups` occur in several subjects, always with the same label. "
                "They are kept together only within a subject. If they name people, leave out "
                "`subject`."
            )
        return by_subject, by_subject
    if are_trials_within_runs:
        return group_codes(groups)[0], by_run
    are_whole_runs = by_run.max() == group_codes(run)[0].max()
    if not are_whole_runs and len(group_codes(by_run, label)[1]) < len(label) / 2:
        notify(
            "The groups have several labels. Folds keep them whole, but the interval counts each "
            "row as a trial of its own, and may be far too narrow. If the groups are people, give "
            "them as `subject`. If they are runs, give them as `run`."
        )
    return group_codes(groups)[0], None


def without_common_group(recordings: Sequence[Recording]) -> Sequence[Recording]:
    """A value that all of a subject's rows share, such as "stroke", says nothing of trials.

    A file of one class may still be one trial, so it stays whole.
    """
    if len({group for run in recordings for group in run.trial_groups}) != 1:
        return recordings
    return [
        replace(run, trial_groups=(run.title,) * len(run.trial_groups) * is_one_class)
        for run in recordings
        for is_one_class in [len({event.label for event in run.events}) == 1]
    ]


def with_groups_across_runs(samples: Samples, recordings: Sequence[Recording]) -> Samples:
    """Join the parts of a group in one subject's files. A task sees only one run at a time."""
    if not any(recording.trial_groups for recording in recordings):
        return samples
    cue_at = {}
    for run in recordings:
        number = recording_number(run.subject, run.session, run.run)
        # In a file without groups, each trial is a group of its own.
        groups = run.trial_groups or [f"{number} {event.onset}" for event in run.events]
        for event, name in zip(run.events, groups, strict=True):
            cue_at[number, event.onset] = name, event.label
    rows = samples.rows
    cue, first = group_codes(rows["recording_id"], rows["cue"])
    cues = rows[first]
    found = [cue_at.get(place) for place in cues[["recording_id", "cue"]].tolist()]
    if None in found:  # This task does not cut its windows at the cues.
        return samples
    names, event_labels = np.array(found).T
    # A fixation task gives each cue two labels, and only the event tells its class.
    has_one_label = are_trials(cue, rows["label"], share=1)
    label = cues["label"] if has_one_label else group_codes(event_labels)[0]
    group, trial = read_groups(names, cues["subject"], cues["recording_id"], label)
    trial_id = cues["trial_id"][group_codes(group)[1]][group][cue]
    if np.array_equal(trial_id, rows["trial_id"]):
        return samples
    rows = with_columns(rows, trial_id=trial_id, group=trial_id)
    if trial is not None and np.array_equal(trial, group):
        rows = with_columns(rows, unit=trial_id)
    return replace(samples, rows=rows)


def notify_of_adjoining_trials(rows: Rows, advice: str) -> None:
    """Warn where the trials look like windows of longer ones: no pause, and the same label."""
    trial, first = group_codes(rows["trial_id"])
    trials, stop = rows[first], rows["stop"][first]
    np.maximum.at(stop, trial, rows["stop"])
    order = np.lexsort((trials["start"], trials["recording_id"]))
    trials, stop = trials[order], stop[order]
    gap, length = trials["start"][1:] - stop[:-1], (stop - trials["start"])[:-1]
    adjoins = (np.diff(trials["recording_id"]) == 0) & (gap < _ADJOINING_GAP * length)
    n_same = np.count_nonzero(adjoins & (np.diff(trials["label"]) == 0))
    chance = np.sum((np.bincount(trials["label"]) / len(trials)) ** 2)
    by_chance = adjoins.sum() * chance
    if n_same > max(by_chance + 3 * np.sqrt(by_chance * (1 - chance)), len(trials) / 4):
        notify(
            "Many trials follow one of the same class without a pause, as the windows of a longer "
            f"trial do. If they are such windows, {advice}, or the score will be too high."
        )


def _labels_change_between_runs(group: Codes, group_in_run: Codes, label: Codes) -> bool:
    """Whether a group's label in a later run differs at least half as often as by chance.

    Trial numbers that start again do. Patients do not, even if a few get a new diagnosis.
    """
    first_rows = group_codes(group_in_run)[1]
    group, first_of_group = group_codes(group[first_rows])
    label, n_later = label[first_rows], len(first_rows) - len(first_of_group)
    n_changes = np.count_nonzero(label != label[first_of_group][group])
    chance_of_change = 1 - np.sum((np.bincount(label) / len(label)) ** 2)
    return bool(n_changes > n_later * chance_of_change / 2)
