"""What every benchmark reports, and how it measures.

A benchmark is a module beside this one, with two functions:

    rows(data_dir: Path) -> Iterator[Row]    raises Disagreement if the two answers differ
    growth() -> Iterator[Growth]
"""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

T = TypeVar("T")


class Disagreement(Exception):
    """Our answer is not the peer's, so their times cannot be compared."""


@dataclass(frozen=True)
class Row:
    """One piece of work, timed beside a peer. `must_reach` and `goal` are ratios."""

    work: str
    peer: str
    ours_seconds: float
    peer_seconds: float
    compile_seconds: float
    agreement: str
    must_reach: float
    goal: float
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.ours_seconds


@dataclass(frozen=True)
class Growth:
    """Time and peak memory at the usual input, and at ten times that."""

    work: str
    grown: str
    """What there is ten times as much of, such as `windows`."""
    expected: float
    """The factor by which the arithmetic itself grows."""
    seconds: tuple[float, float]
    peak_bytes: tuple[int, int]

    @property
    def time_ratio(self) -> float:
        return self.seconds[1] / self.seconds[0]

    @property
    def memory_ratio(self) -> float:
        return self.peak_bytes[1] / max(self.peak_bytes[0], 1)


@dataclass(frozen=True)
class Timing(Generic[T]):
    answer: T
    seconds: float
    compile_seconds: float
    """What the first call took beyond `seconds`: compiling, or loading compiled code."""


def timed(
    work: Callable[[], T], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> Timing[T]:
    """The best of `repeats` calls that follow a first one. With 0, the first call is the time.

    The default clock is this process's CPU time, which other programs disturb least. Work done
    in another process needs `clock=time.perf_counter`.
    """
    times = []
    for _ in range(1 + repeats):
        start = clock()
        answer = work()
        times.append(clock() - start)
    best = min(times[1:] or times)
    return Timing(answer, best, max(times[0] - best, 0.0))


def peak_bytes(work: Callable[[], object]) -> int:
    """The most that a call holds at once in Python, NumPy and Numba. Torch's memory is unseen."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def tenfold(
    work: str, grown: str, prepare: Callable[[int], Callable[[], object]], expected: float = 10
) -> Growth:
    """Measure the calls `prepare(1)` and `prepare(10)`. Making their input is not counted."""
    usual, large = prepare(1), prepare(10)
    seconds = timed(usual).seconds, timed(large, repeats=1).seconds
    return Growth(work, grown, expected, seconds, (peak_bytes(usual), peak_bytes(large)))


def largest_difference(ours: ArrayLike, theirs: ArrayLike, tolerance: float, what: str) -> float:
    """The largest absolute difference. It raises Disagreement above the tolerance, or on NaN."""
    if np.shape(ours) != np.shape(theirs):
        raise Disagreement(f"{what}: the shapes are {np.shape(ours)} and {np.shape(theirs)}.")
    difference = float(np.abs(np.asarray(ours, float) - np.asarray(theirs, float)).max())
    if not difference <= tolerance:
        raise Disagreement(f"{what}: the answers differ by {difference:.3g}, over {tolerance:g}.")
    return difference
