"""Which events belong to which class."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from unicodedata import normalize

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Classes, Event, Recording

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
    if classes is None:
        found = _with_one_spelling(found, recordings)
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
    if spans := [label for label in used if Event(0, 0, label).is_bad_span]:
        raise UserError(
            f"task.classes names {listing(spans)}, but a label that starts with `bad` marks a span "
            "to leave out, as in MNE. Give these events another label, as in an events table."
        )
    present = {named for recording in recordings for named in spellings(used, recording).values()}
    if unknown := [label for label in used if label not in present]:
        raise UserError(
            f"task.classes names {listing(unknown)}, but subject {recordings[0].subject} has no "
            f"such event. Events found: {counts}."
        )
    if twice := [label for label, count in used.items() if count > 1]:
        raise UserError(f"task.classes puts the event {listing(twice)} in more than one class.")
    if len(by_class) < 2:
        raise UserError(f"task.classes needs at least two classes. Events found: {counts}.")
    return by_class


def plain_spelling(label: str) -> str:
    """Normalise a label, so that `Left` equals `left `, `1.0` equals `1`, and accents match."""
    text = " ".join(normalize("NFC", label).casefold().split())
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text)


def spellings(named: Collection[str], recording: Recording) -> dict[str, str]:
    """Map each of the recording's labels to the one in `named` that it spells, if any.

    Another spelling counts only if the recording lacks the name itself: `A` and `a` may differ.
    """
    labels = dict.fromkeys(event.label for event in recording.events)
    absent = {plain_spelling(name): name for name in named if name not in labels}
    # Nobody chooses between two forms of an accent: they look the same.
    alike = {normalize("NFC", name): name for name in named} | {name: name for name in named}
    found = {
        label: alike.get(label, alike.get(normalize("NFC", label)))
        or absent.get(plain_spelling(label))
        for label in labels
    }
    return {label: name for label, name in found.items() if name is not None}


def _with_one_spelling(found: Counter[str], recordings: Sequence[Recording]) -> Counter[str]:
    first: dict[str, str] = {}
    joined = Counter[str]()
    for label, count in found.items():
        other = first.setdefault(plain_spelling(label), label)
        labels = ({event.label for event in recording.events} for recording in recordings)
        if other != label and any({label, other} <= own for own in labels):
            raise UserError(
                f"The events {other!r} and {label!r} differ only in their spelling. Say with "
                "task.classes whether they are one class or two."
            )
        joined[other] += count
    return joined
