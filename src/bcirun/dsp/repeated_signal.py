"""Find the pieces of signal that are copies of one another, or overlap, in about linear time.

1. Keep each piece's activity from about 10 to 30 Hz, which has no offset and little hum or noise.
   A piece that has little there, as after a low-pass filter, is searched in a slower band too.
2. Take its peaks of power as landmarks. A copy has the same ones, however it was cropped.
3. Describe each landmark by how alike the spatial patterns of the moments around it are. That
   depends on neither the gain nor the order of the channels.
4. Landmarks with similar descriptions propose a shift between two pieces.
5. Test the best proposals on the signal itself, and put the pieces that pass on one clock.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.dsp.clock import Clock, Links, merged
from bcirun.dsp.neighbours import Indices, distances, likely_neighbours
from bcirun.dsp.same_signal import Signal, band_limited, is_slow, mismatch

SHORTEST_PIECE = 32
"""In samples. Shorter ones hold too few landmarks."""

_MOMENTS = np.arange(-3, 4)
"""Those around a landmark, in steps."""
_UPPER_TRIANGLE = np.triu_indices(len(_MOMENTS))
_DESCRIPTION_SIZE = len(_UPPER_TRIANGLE[0])
_POINTS_OF_ENVELOPE = 32
_READ_AHEAD_BYTES = 128 << 20
_MAX_FAILURES = 4
_CROWD = 5
_FILTERED, _NOISY, _EXACT = 0.4, 0.2, 0.005
"""The largest mismatch of a copy that was filtered by itself, had noise added, or is unchanged."""


class _Search(NamedTuple):
    n_tables: int
    max_flips: int
    max_distance: float


_CLOSE = _Search(8, 2, 0.35)
_ROUGH = _Search(32, 8, 0.6)
"""A wider search, for outlines. A piece has only one, so it must not be missed."""


class _Landmarks(NamedTuple):
    envelope: NDArray[np.float32]
    times: Indices
    descriptions: NDArray[np.float32]


class _View(NamedTuple):
    """The pieces' landmarks in one band."""

    step: int
    search: _Search
    pieces: dict[int, _Landmarks]


class RepeatFinder:
    """Add the pieces one by one. It keeps none of them, so they need not fit in memory together."""

    def __init__(self, sfreq: float, n_times: float) -> None:
        """`n_times` is the usual length of a piece."""
        # About 20 ms in samples, or less where a landmark would not fit in a quarter of a piece.
        self.step = max(1, min(round(sfreq / 50), int(n_times // 40)))
        self.slow_step = min(5 * self.step, int(n_times // 40))
        # Over a short piece a channel's size is uncertain, so those get more landmarks.
        self.is_short = n_times < 80 * self.step
        self.equalised, self.as_given = _View(self.step, _CLOSE, {}), _View(self.step, _CLOSE, {})
        self.slow = _View(self.slow_step, _CLOSE, {})
        self.outlines = _View(self.slow_step, _ROUGH, {})

    def add(self, piece: Signal) -> None:
        band, number = band_limited(piece, self.step), len(self.equalised.pieces)
        if self.is_short:
            self.as_given.pieces[number] = _landmarks(band, self.step, spacing=self.step // 2)
        if self.slow_step > self.step and is_slow(piece, band, self.step):
            slow_band = band_limited(piece, self.slow_step)
            self.slow.pieces[number] = _landmarks(slow_band, self.slow_step, self.slow_step // 2)
            self.outlines.pieces[number] = _outline(_equalised(slow_band))
        self.equalised.pieces[number] = _landmarks(_equalised(band), self.step, spacing=self.step)

    def clock(self, load: Callable[[int], Signal]) -> Clock:
        """`load` gives a piece again, by its number."""
        views = self.equalised, self.as_given, self.outlines, self.slow
        proposals = [(*found, view.step) for view in views for found in _proposals(view).T.tolist()]
        load = _read_ahead(load, {piece for proposal in proposals for piece in proposal[:2]})

        @cache
        def mismatch_of(first: int, second: int, shift: int, step: int) -> float:
            earlier, later = load(first)[:, max(shift, 0) :], load(second)[:, max(-shift, 0) :]
            n_times, is_slow_band = min(earlier.shape[1], later.shape[1]), step != self.step
            return mismatch(earlier[:, :n_times], later[:, :n_times], step, only_noise=is_slow_band)

        allowed = np.ones(len(self.equalised.pieces))  # First allow any match, to find the crowds.
        while True:
            clock = _joined(proposals, mismatch_of, allowed)
            stricter = np.minimum(allowed, _allowed_in_crowds(clock, self.step))
            if (stricter == allowed).all():
                return clock
            allowed = stricter


def repeated_windows(windows: NDArray[np.floating], sfreq: float) -> Clock:
    """The clock of an array of shape (n_windows, n_channels, n_times)."""

    def search(load: Callable[[int], Signal]) -> Clock:
        finder = RepeatFinder(sfreq, load(0).shape[1])
        for row in range(len(windows)):
            finder.add(load(row))
        return finder.clock(load)

    clock = search(windows.__getitem__)
    if (found := _common_taper(windows)) is None:
        return clock
    inner, taper = found
    return merged(clock, search(lambda row: windows[row][:, inner] / taper))


def _common_taper(windows: NDArray[np.floating]) -> tuple[Indices, NDArray[np.floating]] | None:
    """If all windows fade in and out, as under a Hann window: where they hold signal, and how."""
    sizes = np.abs(windows[:: len(windows) // 200 + 1, :: windows.shape[1] // 8 + 1])
    size = (sizes / (sizes.mean(axis=2, keepdims=True) + 1e-300)).mean(axis=(0, 1))
    if max(size[0], size[-1]) >= 0.25 * np.median(size):
        return None
    first, last = np.flatnonzero(size > 0.01 * size.max())[[0, -1]]
    inner, size = np.arange(first, last + 1), np.maximum(size[first : last + 1], 0.01 * size.max())
    # The estimate is noisy. A polynomial smooths it, and fits the usual tapers.
    curve = np.polynomial.Chebyshev.fit(inner, np.sqrt(size), 8, w=size**-0.5)
    return inner, np.maximum(curve(inner) ** 2, size.min())


def _read_ahead(load: Callable[[int], Signal], pieces: set[int]) -> Callable[[int], Signal]:
    """Load the pieces in order and keep them, since the proposals jump from file to file."""
    kept, room = {}, _READ_AHEAD_BYTES
    for piece in sorted(pieces):
        kept[piece] = load(piece).copy()  # A view would keep its whole recording in memory.
        if (room := room - kept[piece].nbytes) < 0:
            break
    return lambda piece: kept[piece] if piece in kept else load(piece)


def _equalised(band: NDArray[np.float32]) -> NDArray[np.float32]:
    band /= np.sqrt(np.einsum("ct,ct->c", band, band))[:, None] + 1e-30
    return band


def _joined(
    proposals: Sequence[Sequence[int]],
    mismatch_of: Callable[[int, int, int, int], float],
    allowed: NDArray[np.float64],
) -> Clock:
    """`allowed` is the largest mismatch that each piece may be joined with."""
    links, failures = Links(len(allowed)), Counter[tuple[int, int]]()
    for first, second, shift, step in proposals:
        # Hum can make every piece resemble every other, and to test them all would be slow.
        n_failures = max(failures[first, step], failures[second, step])
        if n_failures >= _MAX_FAILURES or links.same(first, second):
            continue
        if mismatch_of(first, second, shift, step) <= min(allowed[first], allowed[second]):
            links.join(first, second, shift)
        else:
            failures.update([(first, step), (second, step)])
    return links.clock()


def _allowed_in_crowds(clock: Clock, step: int) -> NDArray[np.float64]:
    """Many pieces that all match at the same shift may share only a strong evoked response.

    So they must match as closely as noisy copies do. They must match exactly if they may be whole
    classes: if one crowd is much of the data, or if a few crowds are all of it.
    """
    places = np.array([clock.source, (clock.offset + step) // (2 * step + 1)])
    _, place, sizes = np.unique(places, axis=1, return_inverse=True, return_counts=True)
    crowd = np.zeros(len(clock.source), int)
    np.maximum.at(crowd, clock.source, sizes[place.ravel()])
    crowd = crowd[clock.source]
    is_large = crowd > max(len(crowd) / 10, 2 * _CROWD)
    is_much = is_large & ((crowd > 0.3 * len(crowd)) | (is_large.mean() > 0.8))
    return np.select([is_much, crowd >= _CROWD], [_EXACT, _NOISY], _FILTERED)


def _proposals(view: _View) -> Indices:
    """Rows of first piece, second piece, and the second's start in the first. Best first."""
    step, search, pieces = view.step, view.search, list(view.pieces.values())
    counts = [len(piece.times) for piece in pieces]
    if sum(counts) < 2:
        return np.empty((3, 0), np.intp)
    owner = np.repeat(np.arange(len(counts)), counts)
    times = np.concatenate([piece.times for piece in pieces])
    descriptions = np.concatenate([piece.descriptions for piece in pieces])
    descriptions -= descriptions.mean(axis=0)
    descriptions /= np.linalg.norm(descriptions, axis=1, keepdims=True) + 1e-12
    pairs = likely_neighbours(descriptions, search.n_tables, max_flips=search.max_flips)
    pairs = pairs[
        :,
        (owner[pairs[0]] != owner[pairs[1]])
        & (distances(descriptions, pairs) < search.max_distance),
    ]
    proposals = np.array([*owner[pairs], times[pairs[0]] - times[pairs[1]]])
    merit = _merit(pieces, proposals, step)
    proposals, first = np.unique(proposals[:, merit > 0], axis=1, return_index=True)
    proposals[:2] = np.array(list(view.pieces))[proposals[:2]]
    return proposals[:, np.argsort(-merit[merit > 0][first], kind="stable")]


def _merit(pieces: Sequence[_Landmarks], proposals: Indices, step: int) -> NDArray[np.float64]:
    """How surely the two envelopes agree over the whole overlap, or 0 if they do not."""
    first, second, shift = proposals
    lengths = np.array([len(piece.envelope) for piece in pieces])
    envelope = np.concatenate([piece.envelope for piece in pieces])
    skipped = np.maximum([shift, -shift], 0)
    overlap = (lengths[[first, second]] - skipped).min(axis=0)
    starts = (np.cumsum(lengths) - lengths)[[first, second]] + skipped
    correlation = np.empty(len(shift))
    for begin in range(0, len(shift), 4096):
        chunk = slice(begin, begin + 4096)
        points = overlap[chunk, None] * np.arange(_POINTS_OF_ENVELOPE) // _POINTS_OF_ENVELOPE
        values = envelope.take(starts[:, chunk, None] + points)
        values -= values.mean(axis=2, keepdims=True)
        sizes = np.sqrt(np.einsum("spt,spt->sp", values, values))
        correlation[chunk] = np.einsum("pt,pt->p", *values) / (sizes.prod(axis=0) + 1e-30)
    # A short overlap has few independent values, so it must agree more closely.
    n_values = np.minimum(overlap / step, _POINTS_OF_ENVELOPE)
    z = np.arctanh(np.clip(correlation, 0, 0.9999)) * np.sqrt(np.maximum(n_values - 3, 0))
    return np.where(z > 5.5, z, 0)


def _landmarks(band: NDArray[np.float32], step: int, spacing: int) -> _Landmarks:
    power, margin = np.einsum("ct,ct->t", band, band), _MOMENTS[-1] * step
    inner = power[margin:-margin]
    times = margin + np.flatnonzero(
        (inner > power[margin - 1 : -margin - 1]) & (inner >= power[margin + 1 :][: len(inner)])
    )
    times = times[
        power[times] >= power[times[:, None] + np.arange(-spacing, spacing + 1)].max(axis=1)
    ]
    patterns = np.ascontiguousarray(band.T).take(times[:, None] + _MOMENTS * step, axis=0)
    likeness = (patterns @ patterns.transpose(0, 2, 1))[:, *_UPPER_TRIANGLE]
    likeness /= power[times, None]
    likeness /= np.linalg.norm(likeness, axis=1, keepdims=True)
    envelope = np.sqrt(power / (power.max(initial=0) or 1))
    return _Landmarks(envelope, times, likeness)


def _outline(band: NDArray[np.float32]) -> _Landmarks:
    """The whole envelope as one landmark, since noise moves the broad peaks of a slow signal."""
    envelope = np.sqrt(np.einsum("ct,ct->t", band, band))
    if len(envelope) < _DESCRIPTION_SIZE or not envelope.any():
        return _Landmarks(
            envelope, np.empty(0, np.intp), np.empty((0, _DESCRIPTION_SIZE), np.float32)
        )
    starts = np.arange(_DESCRIPTION_SIZE + 1) * len(envelope) // _DESCRIPTION_SIZE
    outline = np.add.reduceat(envelope, starts[:-1]) / np.diff(starts) / envelope.mean()
    return _Landmarks(envelope, np.zeros(1, np.intp), outline[None].astype(np.float32))
