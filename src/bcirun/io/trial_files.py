"""Files that hold one trial each, joined into one recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcirun.core.errors import UserError, listing, notify
from bcirun.io.file_data import FileData, RunId
from bcirun.io.formats import read_file
from bcirun.io.options import ReadOptions
from bcirun.io.row_variables import ready_cut, trial_starts
from bcirun.io.triggers import with_triggers_marked


def read_trial_files(
    files: Sequence[tuple[Path, str]], options: ReadOptions, groups: Sequence[str] = ()
) -> FileData:
    """`files` has the path and the label of each trial, and `groups` may have its group."""
    first_path = files[0][0]
    parts = [_read_trial(path, options) for path, _ in files]
    template, trials = parts[0], []
    sfreq = float(np.median([part.sfreq for part in parts]))
    for (path, _), part in zip(files, parts, strict=True):
        if unshared := sorted(set(part.labels) ^ set(template.labels)):
            raise UserError(
                f"{path} and {first_path.name} differ in the channels {listing(unshared)}. Every "
                "trial needs the same channels. If the axes are misread, set dataset.axes."
            )
        if abs(part.sfreq / sfreq - 1) > 0.02:
            raise UserError(f"{path} has {part.sfreq:g} Hz, and most trials have {sfreq:g} Hz.")
        places = [list(part.labels).index(label) for label in template.labels]
        to_first_unit = np.nan_to_num(part.microvolts[places] / template.microvolts, nan=1.0)
        trials.append(part.signal[places] * to_first_unit[:, None])
    for kind in RunId._fields:
        if len({getattr(part.run_id, kind) for part in parts}) > 1:
            notify(
                f"The files of single trials differ in their `{kind}`, which is not read there. "
                f"Put it in their names, and {{{kind}}} in dataset.pattern.",
                level="important",
            )
    bad_labels = [label for part in parts for label in part.bad_labels]
    template = replace(
        template, sfreq=sfreq, bad_labels=bad_labels, stamps=None, places=None, event_sources={}
    )
    labels = [label for _, label in files]
    starts = np.array([0.0 if part.stamps is None else part.stamps[0] for part in parts])
    tmins = trial_starts(starts, options.cue_time)
    return ready_cut(template, trials, labels, tmins, {"groups": np.array(groups)}, first_path)[0]


def _read_trial(path: Path, options: ReadOptions) -> FileData:
    part, *others = read_file(path, options)
    if others or not part.timed:
        raise UserError(
            f"{path} holds several trials, but {{label}} in dataset.pattern makes each file one."
        )
    return with_triggers_marked(part)
