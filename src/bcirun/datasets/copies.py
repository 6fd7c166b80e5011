"""Find the signal that recordings hold twice, whatever their names. No split would show it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import listing
from bcirun.core.recording import BRAIN_TYPES, Recording
from bcirun.core.samples import recording_number
from bcirun.datasets.copied_features import FeatureRows
from bcirun.dsp.repeated_signal import RepeatFinder

_LONGEST_WHOLE_PIECE, _PIECE = 12.0, 4.0
_MAX_SENTENCES = 5


class Piece(NamedTuple):
    """A ready-cut trial, or a few seconds of a continuous recording. Times are in seconds."""

    recording_id: int
    title: str
    start: float
    stop: float
    trial: int | None = None
    """Its number, if it is a ready-cut trial."""
    source: int = -1
    """The same for all pieces that share signal, directly or through others."""
    shift: float = 0.0
    """Add this to a time in its recording to get the time on its source's clock."""


def repeated_pieces(loaders: Iterable[Callable[[], Sequence[Recording]]]) -> list[Piece]:
    """The pieces that share signal with another. Few loaders' recordings are in memory at once."""
    search = CopySearch()
    for load in loaders:
        search.add(load(), load)
    return search.repeated_pieces()


class CopySearch:
    def __init__(self) -> None:
        self.finder: RepeatFinder | None = None
        self.pieces: list[Piece] = []
        self.places: list[tuple[Callable[[], Sequence[Recording]], int, slice, float]] = []
        self.feature_rows = FeatureRows()
        self.of_features: list[tuple[int, str, float]] = []
        """The id, the title and the rate of each recording of precomputed features."""

    def add(self, recordings: Sequence[Recording], load: Callable[[], Sequence[Recording]]) -> None:
        """`load` gives the same recordings again."""
        for number, recording in enumerate(recordings):
            sfreq, spans = recording.sfreq, list(_spans(recording))
            identifier = recording_number(recording.subject, recording.session, recording.run)
            if recording.is_precomputed:
                self.feature_rows.add(recording)
                self.of_features.append((identifier, recording.title, sfreq))
            if not spans or not recording.of_type(*BRAIN_TYPES).any():
                continue
            if self.finder is None:
                self.finder = RepeatFinder(sfreq, np.median(np.diff(spans)))
            is_cut = not recording.timed and len(spans) == len(recording.events)
            for trial, (start, stop) in enumerate(spans):
                self.finder.add(_brain(recording, slice(start, stop)))
                self.places.append((load, number, slice(start, stop), sfreq))
                times = start / sfreq, stop / sfreq
                self.pieces.append(
                    Piece(identifier, recording.title, *times, trial if is_cut else None)
                )

    def repeated_pieces(self) -> list[Piece]:
        if self.finder is None:
            return [
                Piece(identifier, title, start / sfreq, stop / sfreq, None, source, shift / sfreq)
                for number, (start, stop, source, shift) in self.feature_rows.shared()
                for identifier, title, sfreq in [self.of_features[number]]
            ]
        loaded = lru_cache(maxsize=2)(lambda load: load())

        def signal_of(piece: int) -> NDArray[np.floating]:
            load, number, span, _ = self.places[piece]
            return _brain(loaded(load)[number], span)

        sources, offsets = self.finder.clock(signal_of)
        sizes = np.bincount(sources)
        return [
            piece._replace(source=int(source), shift=offset / sfreq - piece.start)
            for piece, source, offset, (*_, sfreq) in zip(
                self.pieces, sources, offsets, self.places, strict=True
            )
            if sizes[source] > 1
        ]


def describe_copies(pieces: Sequence[Piece]) -> list[str]:
    """Sentences that say which files, and which of their trials, share signal."""
    by_source, by_titles = defaultdict(list), defaultdict(list)
    for piece in pieces:
        by_source[piece.source].append(piece)
    for members in by_source.values():
        by_titles[tuple(dict.fromkeys(piece.title for piece in members))].append(members)
    sentences = [_sentence(titles, sources) for titles, sources in by_titles.items()]
    if len(sentences) > _MAX_SENTENCES:
        sentences[_MAX_SENTENCES:] = [
            f"So do {len(sentences) - _MAX_SENTENCES} more sets of files."
        ]
    return sentences


def _sentence(titles: Sequence[str], sources: Sequence[Sequence[Piece]]) -> str:
    pieces = [piece for members in sources for piece in members]
    first, second = _first_overlap(sources[0], across_files=len(titles) > 1)
    if all(piece.trial is not None for piece in pieces):
        where = [f" of {piece.title}" * (len(titles) > 1) for piece in (first, second)]
        return (
            f"In {listing(titles)}, {len(pieces)} trials are copies of one another or overlap, "
            f"such as trial {first.trial}{where[0]} and trial {second.trial}{where[1]}."
            " Trials count from 0."
        )
    seconds = Counter[str]()
    for piece in pieces:
        seconds[piece.title] += round(piece.stop - piece.start)
    moment = max(first.start + first.shift, second.start + second.shift)
    example = f"{moment - first.shift:.1f} s is the same as at {moment - second.shift:.1f} s"
    if len(titles) == 1:
        return f"{titles[0]} repeats about {seconds[titles[0]] // 2} s of itself: {example}."
    return (
        f"{listing(titles)} share about {min(seconds.values())} s of signal: that of "
        f"{first.title} at {example} in {second.title}."
    )


def _first_overlap(members: Sequence[Piece], across_files: bool) -> tuple[Piece, Piece]:
    pairs = list(pairwise(sorted(members, key=lambda piece: piece.start + piece.shift)))
    first, second = next(
        (pair for pair in pairs if (pair[0].title != pair[1].title) == across_files), pairs[0]
    )
    return (first, second) if members.index(first) < members.index(second) else (second, first)


def _spans(recording: Recording) -> Iterator[tuple[int, int]]:
    """A long stretch is cut up, so that a copy of any part of it matches whole pieces."""
    for start, stop in recording.segments().tolist():
        seconds = (stop - start) / recording.sfreq
        n_pieces = 1 if seconds <= _LONGEST_WHOLE_PIECE else round(seconds / _PIECE)
        yield from pairwise(np.linspace(start, stop, n_pieces + 1).astype(int).tolist())


def _brain(recording: Recording, span: slice) -> NDArray[np.floating]:
    is_brain = [kind in BRAIN_TYPES for kind in recording.types]
    return recording.signal[:, span] if all(is_brain) else recording.signal[is_brain, span]
