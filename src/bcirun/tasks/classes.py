"""Which events belong to which class."""

from collections import Counter
from collections.abc import Mapping, Sequence

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Classes, Recording

_MAX_GUESSED_CLASSES = 6


def labels_by_class(
    classes: Classes | None, recordings: Sequence[Recording]
) -> dict[str, list[str]]:
    """Each class with its event labels, checked against the events that the recordings hold."""
    found = Counter(
        event.label
        for recording in recordings
        for event in recording.events
        if not event.is_bad_span
    )
    if not found:
        raise UserError(
            f"{recordings[0].title} has no events, so there are no trials to cut. "
            "Run `bci-run inspect` on it. To label from a movement trace, use task=continuous."
        )
    counts = listing((f"{label} ({count})" for label, count in sorted(found.items())), limit=30)
    if classes is None:
        if not 2 <= len(found) <= _MAX_GUESSED_CLASSES or min(found.values()) < 2:
            raise UserError(f"Say which events to tell apart with task.classes. Found: {counts}.")
        notify(f"task.classes is not set, so each kind of event is a class: {counts}.")
        classes = sorted(found)

    mapping = classes if isinstance(classes, Mapping) else {name: name for name in classes}
    by_class = {
        str(name): [str(labels)] if isinstance(labels, int | str) else list(map(str, labels))
        for name, labels in mapping.items()
    }
    used = Counter(label for labels in by_class.values() for label in labels)
    if unknown := [label for label in used if label not in found]:
        raise UserError(
            f"task.classes names {listing(unknown)}, but subject {recordings[0].subject} has no "
            f"such event. Events found: {counts}."
        )
    if twice := [label for label, count in used.items() if count > 1]:
        raise UserError(f"task.classes puts the event {listing(twice)} in more than one class.")
    if len(by_class) < 2:
        raise UserError(f"task.classes needs at least two classes. Events found: {counts}.")
    return by_class
