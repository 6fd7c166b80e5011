"""Each method's own pictures, chosen by what a job's notes hold."""

from collections import Counter
from collections.abc import Iterator, Sequence

from bcirun.report.blocks import Block, Table, Text
from bcirun.report.sections import selection, spikes, trace_labels, training
from bcirun.results.view import Result, leading, stamp
from bcirun.results.wording import amount

_MAX_JOBS = 60
_MAX_NAMES = 8


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    shown = leading(results, _MAX_JOBS)
    found = [
        block
        for part in (training, selection, trace_labels, spikes)
        for block in part.blocks(shown)
    ]
    if found and len(shown) < len(results):
        yield Text(f"This part shows the best {len(shown)} of {len(results):,} jobs.", "aside")
    yield from found
    rows = [
        {"job": result.full_name, "topic": topic, "name": name, "mean over folds": amount(number)}
        for result in shown
        for topic in result.notes[0]["tallies"]
        for name, number in Counter(result.statistics(topic)).most_common(_MAX_NAMES)
    ]
    if rows:
        caption = f"The {_MAX_NAMES} highest of each topic. Each job's notes.json has all."
        yield Table("tallies", "What each step counted", rows, stamp(shown), caption, folded=True)
