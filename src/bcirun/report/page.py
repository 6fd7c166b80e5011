"""Put the sections together, and write report.html with its figures and tables."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain
from pathlib import Path

from bcirun.report.blocks import Block, Table
from bcirun.report.sections import (
    answer,
    claimed_figures,
    comparisons,
    confusion,
    controls,
    cost,
    glossary,
    internals,
    ladder,
    learning,
    masks,
    methods_paragraph,
    online,
    patterns,
    readings,
    record,
    scores,
    sources,
    split,
    subjects,
    swept,
    trajectories,
)
from bcirun.report.style import figure_style
from bcirun.report.writing import write_page
from bcirun.results.store import Sweep
from bcirun.results.view import Result, by_measure, read_results, stamp, when

_WORDS = "Words on this page"
Section = Callable[[Sequence[Result]], Iterable[Block]]
_SECTIONS_OF_SCORES: dict[str, Section] = {
    "Traces": trajectories.blocks,
    "What each leak is worth": ladder.blocks,
    "Controls": controls.blocks,
    "Where the score comes from": sources.blocks,
    "A new person": learning.blocks,
    "What masking costs": masks.blocks,
    "What the decoder learnt": patterns.blocks,
    "Comparisons": comparisons.blocks,
    "Subjects": subjects.blocks,
    "Confusion": confusion.blocks,
    "What was swept": swept.blocks,
    "Accuracy over time": online.blocks,
    "Inside the methods": internals.blocks,
    "Cost": cost.blocks,
    "The split": split.blocks,
}
"""Each gets the jobs that are done. A section with nothing to show is left out."""
_UNFOLDED = (
    "The answer",
    "A new person",
    "Scores",
    "Traces",
    "What each leak is worth",
    "Controls",
    "What was swept",
    "What masking costs",
    _WORDS,
)
"""These come first. The others open on a click."""


def build_sections(sweeps: Sequence[Sweep], results: Sequence[Result]) -> dict[str, list[Block]]:
    """The report's blocks, by the title of their section. Call it inside `figure_style`."""
    done = [result for result in results if result.done]
    sections = {
        "The answer": list(answer.blocks(sweeps, results)),
        "Scores": [*_each(scores.blocks, results), *claimed_figures.blocks(results)],
        "Readings of the paper": list(readings.blocks(results)),
        **{title: _each(blocks, done) for title, blocks in _SECTIONS_OF_SCORES.items() if done},
    }
    tables = {block.name for block in chain(*sections.values()) if isinstance(block, Table)}
    sections["Methods"] = list(methods_paragraph.blocks(done, tables))
    sections["The record"] = list(record.blocks(sweeps, results))
    first = {title: sections.get(title, []) for title in _UNFOLDED}
    return first | sections | {_WORDS: list(glossary.blocks(chain(*first.values())))}


def _each(section: Section, results: Sequence[Result]) -> list[Block]:
    """The section for the jobs of classes, and again for the jobs of traces."""
    return [block for alike in by_measure(results) for block in section(alike)]


def write_report(sweeps: Sequence[Sweep], folder: Path, formats: Collection[str] = ()) -> None:
    """Write report.html and its files. `formats` are those of the figures beside SVG."""
    results = read_results(sweeps)
    with figure_style():
        write_page(
            folder / "report.html",
            build_sections(sweeps, results),
            title=" against ".join(sweep.name for sweep in sweeps),
            dates=[when(sweep) for sweep in sweeps],
            stamp=stamp(results),
            unfolded=_UNFOLDED,
            formats=formats,
        )
