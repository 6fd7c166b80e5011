"""Put the pieces that share signal on one clock, from links between pairs of them."""

from typing import NamedTuple

import numpy as np

from bcirun.dsp.neighbours import Indices


class Clock(NamedTuple):
    """For each piece: the first piece of those that share its signal, and its start on theirs."""

    source: Indices
    offset: Indices


class Links:
    """Union-find, in which each piece also knows its start on its parent's clock."""

    def __init__(self, n_pieces: int) -> None:
        self.parent, self.offset = list(range(n_pieces)), [0] * n_pieces

    def find(self, piece: int) -> tuple[int, int]:
        offset = 0
        while (parent := self.parent[piece]) != piece:
            self.offset[piece] += self.offset[parent]
            self.parent[piece] = self.parent[parent]
            offset, piece = offset + self.offset[piece], self.parent[piece]
        return piece, offset

    def same(self, first: int, second: int) -> bool:
        return self.find(first)[0] == self.find(second)[0]

    def join(self, first: int, second: int, shift: int) -> None:
        """`shift` is the second piece's start in the first."""
        (low, start), (high, other_start) = self.find(first), self.find(second)
        offset = start + shift - other_start
        if high < low:
            low, high, offset = high, low, -offset
        if low != high:
            self.parent[high], self.offset[high] = low, offset

    def clock(self) -> Clock:
        return Clock(*np.array([self.find(piece) for piece in range(len(self.parent))], np.intp).T)


def merged(*clocks: Clock) -> Clock:
    """One clock with the links of all these."""
    links = Links(len(clocks[0].source))
    for source, offset in clocks:
        for piece in np.flatnonzero(source != np.arange(len(source))).tolist():
            links.join(int(source[piece]), piece, int(offset[piece]))
    return links.clock()
