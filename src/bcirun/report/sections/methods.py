"""Each method's own pictures, chosen by what a job's notes hold."""

from collections.abc import Iterator, Sequence

from bcirun.report.blocks import Block, Text
from bcirun.report.results import Result, foremost
from bcirun.report.sections import selection, spikes, traces, training

_MOST_JOBS = 60


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    leading = foremost(results, _MOST_JOBS)
    found = [
        block for part in (training, selection, traces, spikes) for block in part.blocks(leading)
    ]
    if found and len(leading) < len(results):
        yield Text(
            f"This part draws on the leading {len(leading)} of {len(results):,} jobs.", "aside"
        )
    yield from found
