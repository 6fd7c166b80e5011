"""Work out what a user's `groups` stand for: trials, patients, or larger parts such as runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import notify
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples, are_trials, recording_number, with_columns
from bcirun.evaluation.grouping import Codes, group_codes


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
    if are_trials(by_subject, label):
        return by_subject, by_subject
    return group_codes(groups)[0], by_run if are_trials_within_runs else None


def with_groups_across_runs(samples: Samples, recordings: Sequence[Recording]) -> Samples:
    """Join the parts of a group in one subject's files. A task sees only one run at a time."""
    if len(recordings) < 2 or not all(recording.trial_groups for recording in recordings):
        return samples
    group_at = {
        (recording_number(run.subject, run.session, run.run), event.onset): group
        for run in recordings
        for event, group in zip(run.events, run.trial_groups, strict=True)
    }
    rows = samples.rows
    groups = [group_at.get(place) for place in rows[["recording_id", "cue"]].tolist()]
    if None in groups:  # This task does not cut its windows at the cues.
        return samples
    run = rows["recording_id"]
    group, trial = read_groups(np.array(groups), rows["subject"], run, rows["label"])
    trial_id = rows["trial_id"][group_codes(group)[1]][group]
    if np.array_equal(trial_id, rows["trial_id"]):
        return samples
    rows = with_columns(rows, trial_id=trial_id, group=trial_id)
    if trial is not None and np.array_equal(trial, group):
        rows = with_columns(rows, unit=trial_id)
    return replace(samples, rows=rows)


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
