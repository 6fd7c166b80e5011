"""Events from a trigger channel, a marker column or a column of states."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify, suggest
from bcirun.core.recording import Event

SHORTEST_STATE_SECONDS = 0.25
_BLANKS = ("", "nan", "n/a", "na", "#n/a", "null", "<na>", "-")


def label_text(value: object) -> str:
    """A label as it is written, with 1.0 as 1. It is empty where there is none."""
    text = str(value).strip()
    return "" if text.lower() in _BLANKS else re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def one_spelling(labels: Sequence[str]) -> list[str]:
    """Words that differ only in letter case, all in their commonest spelling."""
    spellings: dict[str, str] = {}
    for label, _ in Counter(labels).most_common():
        first = spellings.setdefault(label.lower(), label)
        if first != label and len(label) > 1:
            notify(f"The label {label} is read as {first}.")
    return [spellings[label.lower()] if len(label) > 1 else label for label in labels]


def events_from_column(
    values: NDArray[Any],
    sfreq: float,
    *,
    zero_is_a_state: bool = False,
    places: NDArray[np.intp] | None = None,
) -> list[Event]:
    """One event for each stretch of equal values. `places` are the values' sample numbers.

    Brief stretches are markers, which last 0, and 0 is then no marker. Long ones are states.
    """
    places = np.arange(len(values)) if places is None else places
    distinct, codes = np.unique(
        values.astype(str) if values.dtype == object else values, return_inverse=True
    )
    texts = np.array([label_text(value) for value in distinct])
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    labels = np.array(one_spelling(texts[codes[starts]].tolist()))
    is_new = np.append(True, labels[1:] != labels[:-1])
    starts, labels = starts[is_new], labels[is_new]
    durations = (places[np.append(starts[1:], len(values)) - 1] + 1 - places[starts]) / sfreq

    kept = (labels != "") & (labels != "0")
    if not kept.any():
        return []
    is_held = durations >= SHORTEST_STATE_SECONDS
    # What fills the rows between markers may be a word such as "none". Among blanks, 0 is a marker.
    background = labels[np.argmax(durations)]
    marks = (labels != "") & (labels != background) & ((labels != "0") | (background == ""))
    if marks.any() and is_held[marks].mean() < 0.5:
        kept = marks
        durations = np.where(is_held, durations, 0.0)
    elif zero_is_a_state:
        kept = labels != ""
    return [
        Event(float(place / sfreq), float(duration), str(label))
        for place, duration, label in zip(
            places[starts][kept], durations[kept], labels[kept], strict=True
        )
    ]


def choose_events(
    sources: Mapping[str, list[Event]], chosen: str | None, source: str
) -> list[Event]:
    """The events of the chosen column, channel or stream, or else of the only one that has any."""
    if chosen is not None:
        return sources[named(chosen, list(sources), "events", source)]
    filled = {name: events for name, events in sources.items() if events}
    if len({tuple(events) for events in filled.values()}) > 1:
        raise UserError(
            f"{source} has events in {listing(filled)}. Choose one with dataset.events."
        )
    return next(iter(filled.values()), [])


def named(given: str, known: Sequence[str], key: str, source: str) -> str:
    """The known name that the value of `dataset.<key>` means, in any letter case."""
    for name in sorted(known, key=lambda name: name != given):
        if name.strip().lower() == given.strip().lower():
            return name
    raise UserError(f"dataset.{key} names {given}, which {source} lacks. {suggest(given, known)}")
