"""Events from annotations, a trigger channel, a marker column or a column of states."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify, suggest
from bcirun.core.recording import Event

SHORTEST_STATE_SECONDS = 0.25
BOUNDARY = "bad_boundary"
"""The label of a break between two stretches of signal. No filter or window may span it."""

_BOUNDARY_LABELS = ("boundary", "EDGE boundary", "BAD boundary", "New Segment/", "DC Correction/")
_BLANKS = ("", "nan", "NaN", "n/a", "#N/A", "<NA>")
_PLACEHOLDERS = ("na", "n/a", "nan", "null", "-")
_LONGEST_RAMP_SECONDS = 0.003
_SAME_CUE_SECONDS = 0.02


def label_text(value: object) -> str:
    """A label as it is written, with 1.0 as 1. It is empty where there is none."""
    text = str(value).strip("\0").strip()
    return "" if text in _BLANKS else re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def is_placeholder(label: str) -> bool:
    """Whether it is a word such as NA, which may stand for an empty cell or name a class."""
    return label.lower() in _PLACEHOLDERS


def one_spelling(labels: Sequence[str]) -> list[str]:
    """Give words that differ only in letter case their most common spelling."""
    spellings: dict[str, str] = {}
    for label, _ in Counter(labels).most_common():
        first = spellings.setdefault(label.lower(), label)
        if first != label and len(label) > 1:
            notify(f"The label {label} is read as {first}.", level="note")
    return [spellings[label.lower()] if len(label) > 1 else label for label in labels]


def annotated_events(annotations: Iterable[tuple[float, float, str]], sfreq: float) -> list[Event]:
    """Events from the onset, duration and text of each annotation."""
    events = []
    for onset, duration, text in annotations:
        event = Event(float(onset), float(np.nan_to_num(duration)), text.strip())
        if event.label in _BOUNDARY_LABELS:
            events += [Event(event.onset, 1 / sfreq, BOUNDARY)] if onset > 0 else []
        elif event.is_bad_span:
            events.append(event._replace(duration=max(event.duration, 1 / sfreq)))
        elif event.label:
            # Several formats give a mere marker the length of one sample.
            events.append(event if event.duration * sfreq > 1.5 else event._replace(duration=0.0))
    return list(dict.fromkeys(events))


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
    texts = np.array(_without_filler([label_text(value) for value in distinct], codes))
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    starts, labels = _merged(starts, np.array(one_spelling(texts[codes[starts]].tolist())))
    lengths = np.diff(starts, append=len(values))
    starts, labels = _merged(starts, _without_ramps(labels, lengths, sfreq))
    durations = (places[np.append(starts[1:], len(values)) - 1] + 1 - places[starts]) / sfreq

    kept = (labels != "") & (labels != "0")
    if all(map(is_placeholder, set(labels[kept]))):
        return []
    is_held = durations >= SHORTEST_STATE_SECONDS
    background = _background(labels, durations)
    # Among blanks, 0 is a marker.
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


def _background(labels: NDArray[np.str_], durations: NDArray[np.float64]) -> str:
    """What fills the rows between markers. It may be a word such as "none", or a code.

    A trigger that keeps each code until the next has none: its longest code is a cue.
    """
    longest = str(labels[np.argmax(durations)])
    is_own = labels == longest
    is_held = durations >= min(SHORTEST_STATE_SECONDS, durations.max())
    is_filler = is_own.mean() >= 0.4 or is_own[is_held].mean() > 0.8
    return longest if is_filler or not longest else "0"


def split_at_trials(events: list[Event], starts: NDArray[np.float64]) -> list[Event]:
    """Split an event that lasts through several trials at their `starts`, in seconds.

    Only labels that always begin with a trial are split. The others are cues within a trial.
    """
    within = {event.label for event in events if not np.isclose(starts, event.onset, 0).any()}
    split = []
    for event in events:
        end = event.onset + event.duration
        later = starts[(starts > event.onset + 1e-6) & (starts < end - 1e-6)].tolist()
        if event.label in within or not later:
            split.append(event)
        else:
            edges = pairwise([event.onset, *later, end])
            split += [Event(start, stop - start, event.label) for start, stop in edges]
    return split


def _without_filler(texts: list[str], codes: NDArray[np.intp]) -> list[str]:
    """A word such as NA is an empty cell where it fills the rows between the other labels."""
    commonest = texts[np.bincount(codes).argmax()]
    if is_placeholder(commonest) and len(set(texts)) > 2:
        return ["" if text == commonest else text for text in texts]
    return texts


def _merged(
    starts: NDArray[np.intp], labels: NDArray[np.str_]
) -> tuple[NDArray[np.intp], NDArray[np.str_]]:
    """Join neighbouring stretches that have the same label."""
    is_new = np.append(True, labels[1:] != labels[:-1])
    return starts[is_new], labels[is_new]


def _without_ramps(
    labels: NDArray[np.str_], lengths: NDArray[np.intp], sfreq: float
) -> NDArray[np.str_]:
    """The lines of a trigger port switch one by one, so 3 may show as 1 for a moment.

    Such a value is given to the code that follows it. `lengths` are in samples.
    """
    if not all(text.isascii() and text.isdecimal() and len(text) < 12 for text in set(labels)):
        return labels
    codes, places = labels.astype(np.int64), np.arange(len(labels))
    is_brief = (lengths <= max(1, _LONGEST_RAMP_SECONDS * sfreq)) & (codes != 0)
    preceding = np.maximum.accumulate(np.where(is_brief, 0, places))
    following = np.minimum.accumulate(np.where(is_brief, places[-1], places)[::-1])[::-1]
    before, after = codes[preceding], codes[following]
    is_switch = ~is_brief[preceding] & ~is_brief[following] & (following - preceding < 5)
    # A code that also comes alone, and as briefly, is a marker.
    is_marker = np.isin(codes, codes[is_brief & (before == after)])
    has_lines_of_both = (codes & ~(before | after)) == 0
    is_between = (np.minimum(before, after) < codes) & (codes < np.maximum(before, after))
    is_ramp = is_brief & is_switch & ~is_marker & (has_lines_of_both | is_between)
    if is_ramp.any():
        notify(
            f"The trigger shows {listing(np.unique(codes[is_ramp]))} for a moment while it "
            "switches to another code. Those are not counted as events.",
            level="note",
        )
    return np.where(is_ramp, labels[following], labels)


def without_repeats(events: Iterable[Event]) -> list[Event]:
    """The events in time order. A label that repeats within 20 ms is the same cue."""
    kept: list[Event] = []
    latest: dict[str, int] = {}
    n_repeats = 0
    for event in sorted(events, key=lambda event: event.onset):
        place = None if event.is_bad_span else latest.get(event.label)
        if place is not None and event.onset - kept[place].onset < _SAME_CUE_SECONDS:
            kept[place] = kept[place]._replace(duration=max(event.duration, kept[place].duration))
            n_repeats += 1
        else:
            latest[event.label] = len(kept)
            kept.append(event)
    if n_repeats:
        notify(
            f"{n_repeats} event(s) repeat their label within {1000 * _SAME_CUE_SECONDS:g} ms. "
            "Each such cue is counted once.",
            level="note",
        )
    return kept


def find_name(given: str, known: Sequence[str], key: str, source: str) -> str:
    """The known name that the value of `dataset.<key>` means, in any letter case."""
    for name in sorted(known, key=lambda name: name != given):
        if name.strip().lower() == given.strip().lower():
            return name
    raise UserError(f"dataset.{key} names {given}, which {source} lacks. {suggest(given, known)}")
