"""Choose among a file's sources of events, so that each cue counts once."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Event
from bcirun.io.channels import TRIGGER
from bcirun.io.file_data import FileData
from bcirun.io.markers import events_from_column, find_name

_ANNOTATIONS = "annotations"
_TRIGGER_LABEL = re.compile(
    r"(status|trig(ger)?s?|trg|stim?|stimulus|markers?|events?)"
    r"[\s_-]*(channel|hardware|valueint)?[\s_-]*\d*",
    re.I,
)
# Neuromag and Emotiv spread a trigger over several channels. These hold the whole code.
_WHOLE_CODES = ("STI 014", "STI101", "MarkerValueInt")
_LONGEST_LAG_SECONDS = 0.25


def is_trigger_label(label: str) -> bool:
    return _TRIGGER_LABEL.fullmatch(label.strip()) is not None


def with_triggers_marked(file_data: FileData) -> FileData:
    """Set the type of each channel whose label says that it is a trigger."""
    pairs = zip(file_data.labels, file_data.types, strict=True)
    return replace(
        file_data, types=[TRIGGER if is_trigger_label(label) else kind for label, kind in pairs]
    )


def with_triggers(file_data: FileData, chosen: str | None, source: str) -> FileData:
    """Take the events from the chosen source, or else from the annotations and the trigger."""
    file_data = with_triggers_marked(file_data)
    labels, types = list(file_data.labels), list(file_data.types)
    annotated = [event for event in file_data.events if not event.is_bad_span]
    bad_spans = [event for event in file_data.events if event.is_bad_span]
    sources = dict(file_data.event_sources)
    triggers = [place for place, kind in enumerate(types) if kind == TRIGGER]
    if chosen is None:
        sources = sources if any(sources.values()) else _channel_events(file_data, triggers)
        name = _only_source(sources, source)
        events = annotated if name is None else _joined(annotated, sources[name], name, source)
    else:
        sources |= {_ANNOTATIONS: annotated}
        name = find_name(chosen, [*sources, *labels], "events", source)
        if name not in sources:
            types[labels.index(name)] = TRIGGER
            sources = _channel_events(file_data, [labels.index(name)])
        events = list(sources[name])
    if name not in (None, _ANNOTATIONS) and len(events) > max(0.2 * file_data.signal.shape[1], 50):
        notify(
            f"In {source}, {name} changes every few samples, so it cannot hold cues. A row must "
            "be one sample of raw signal; dataset.events names the source of the events.",
            level="important",
        )
    return replace(file_data, types=types, events=events + bad_spans, event_sources={})


def _channel_events(file_data: FileData, places: list[int]) -> dict[str, list[Event]]:
    sources = {}
    for place, row in zip(places, file_data.signal[places] if places else (), strict=True):
        label, present = file_data.labels[place], np.flatnonzero(np.isfinite(row))
        codes = row[present].clip(-(2**62), 2**62).round().astype(np.int64)
        # BioSemi keeps device flags above the 16 bits of the trigger.
        codes = codes & 0xFFFF if label.lower() == "status" else codes
        if len(codes):
            codes = _without_resumed_codes(codes, label)
            events = events_from_column(codes, file_data.sfreq, places=present)
            sources[label] = _without_leftover(events, label)
    return {name: sources[name] for name in _WHOLE_CODES if sources.get(name)} or sources


def _without_resumed_codes(codes: NDArray[np.int64], name: str) -> NDArray[np.int64]:
    """A key press adds its line to a cue that is still on: 0, 1, 257, 1, 0 has one cue of 1."""
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    if len(starts) < 5:
        return codes
    values = codes[starts]
    before, cue, both, again, after = np.lib.stride_tricks.sliding_window_view(values, 5).T
    is_resumed = (before == 0) & (after == 0) & (cue > 0) & (again == cue) & (both & cue == cue)
    if not is_resumed.any():
        return codes
    notify(
        f"In {name}, the code {listing(np.unique(cue[is_resumed]))} shows again when another line "
        "of the trigger switches off. That is not counted as a new event.",
        level="note",
    )
    values[3:-1][is_resumed] = both[is_resumed]
    return np.repeat(values, np.diff(starts, append=len(codes)))


def _without_leftover(events: list[Event], name: str) -> list[Event]:
    """Among brief pulses, a code that is on from the first sample was left from before."""
    if len(events) < 2 or events[0].onset or not events[0].duration:
        return events
    if 2 * sum(event.duration > 0 for event in events[1:]) >= len(events) - 1:
        return events
    notify(
        f"In {name}, the code {events[0].label} is already on at the first sample. "
        "That is not counted as an event.",
        level="note",
    )
    return events[1:]


def _only_source(sources: dict[str, list[Event]], source: str) -> str | None:
    filled = {name: events for name, events in sources.items() if events}
    if len({tuple(events) for events in filled.values()}) > 1:
        raise UserError(
            f"{source} has events in {listing(filled)}. Choose one with dataset.events."
        )
    return next(iter(filled), None)


def _joined(annotated: list[Event], triggered: list[Event], name: str, source: str) -> list[Event]:
    """The annotations, and those of the trigger's events that do not repeat them."""
    if not annotated:
        return triggered
    onsets = np.array([event.onset for event in annotated])
    labels = np.array([event.label for event in annotated])
    lags = [np.abs(onsets - event.onset) for event in triggered]
    shared = {event.label for event in triggered} & set(labels)
    for event, lag in zip(triggered, lags, strict=True):
        if event.label in shared and lag[labels == event.label].min() > _LONGEST_LAG_SECONDS:
            raise UserError(
                f"{source} has the event {event.label} both as an annotation and in {name}, at "
                f"other times. Choose one: dataset.events={_ANNOTATIONS} or dataset.events={name}."
            )
    # The annotations may be the trigger's events under other names, with one name for each code.
    pairs = {
        (event.label, labels[lag.argmin()] if lag.min() < 1e-3 else None)
        for event, lag in zip(triggered, lags, strict=True)
    }
    is_renamed = len(pairs) == len(dict(pairs)) == len({text for _, text in pairs if text})
    own = [] if is_renamed else [event for event in triggered if event.label not in shared]
    used = "Both are used" if own else "The annotations are used"
    notify(
        f"{source} has events as annotations and in {name}. {used}; "
        f"dataset.events={name} uses that alone.",
        level="note",
    )
    return annotated + own
