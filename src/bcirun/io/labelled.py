"""A recording with its events, whether those are in its own file or in another."""

from dataclasses import replace
from pathlib import Path

from bcirun.core.errors import UserError, notify
from bcirun.io import sidecars
from bcirun.io.file_data import FileData
from bcirun.io.formats import read_file
from bcirun.io.label_lists import UNKNOWN_CUE, read_label_list, with_labels
from bcirun.io.options import ReadOptions
from bcirun.io.triggers import with_triggers, with_triggers_marked


def read_labelled(
    path: Path, options: ReadOptions, events_file: Path | None, channels_file: Path | None
) -> list[FileData]:
    """Read a file with its events and channel types.

    With an events table, `options.events` names its column of labels. With a plain list of
    labels, it names the cue that they belong to.
    """
    if events_file is not None and sidecars.has_only_a_header(events_file):
        notify(f"{events_file.name} has no events below its header.")
        events_file = None
    labels = None if events_file is None else read_label_list(events_file)
    file_options = options if events_file is None else replace(options, events=None)
    parts = read_file(path, replace(file_options, n_labels=len(labels or ())))
    if channels_file is not None:
        parts = [sidecars.with_channel_table(part, channels_file) for part in parts]
    if events_file is None or labels is not None:
        parts = [with_triggers(p, file_options.events, path.name) if p.timed else p for p in parts]
    if events_file is None:
        if any(event.label == UNKNOWN_CUE for part in parts for event in part.events):
            notify(
                f"{path.name} has cues of unknown class ({UNKNOWN_CUE}). If their labels are in "
                "another file, name it in dataset.events_file."
            )
        return parts
    if len(parts) > 1:
        raise UserError(
            f"{path} holds several recordings, and {events_file.name} can label only one. Put the "
            "labels into the file itself."
        )
    if labels is not None:
        return [with_labels(parts[0], labels, options.events, events_file)]
    return [sidecars.with_event_table(with_triggers_marked(parts[0]), events_file, options.events)]
