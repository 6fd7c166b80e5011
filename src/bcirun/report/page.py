"""Put the sections together, and write report.html with its figures and tables."""

import re
from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from bcirun.core.files import write_text
from bcirun.report.blocks import Block, Figure, Table
from bcirun.report.exports import export
from bcirun.report.sections import (
    answer,
    claimed_figures,
    comparisons,
    confusion,
    controls,
    cost,
    ladder,
    learning,
    methods,
    online,
    readings,
    record,
    scores,
    sources,
    split,
    subjects,
    swept,
)
from bcirun.report.style import figure_style
from bcirun.results.store import Sweep
from bcirun.results.view import Result, read_results, stamp, when

_MAX_ROWS = 200
_MAX_EMBEDDED_BYTES = 300_000
_LIST_OF_FILES = ".report-files"
_NUMERIC = re.compile(r"[-+<\d.,e\[\] ]*|failed|skipped")

_SECTIONS_OF_SCORES: dict[str, Callable[[Sequence[Result]], Iterable[Block]]] = {
    "What each leak is worth": ladder.blocks,
    "Controls": controls.blocks,
    "Where the score comes from": sources.blocks,
    "A new person": learning.blocks,
    "Comparisons": comparisons.blocks,
    "Subjects": subjects.blocks,
    "Confusion": confusion.blocks,
    "What was swept": swept.blocks,
    "Accuracy over time": online.blocks,
    "Inside the methods": methods.blocks,
    "Cost": cost.blocks,
    "The split": split.blocks,
}
"""They are given the jobs that are done. One that has nothing to show is left out."""


def build_sections(sweeps: Sequence[Sweep], results: Sequence[Result]) -> dict[str, list[Block]]:
    """The report's blocks, by the title of their section. Call it inside `figure_style`."""
    done = [result for result in results if result.done]
    return {
        "The answer": list(answer.blocks(sweeps, results)),
        "Scores": [*scores.blocks(results), *claimed_figures.blocks(results)],
        "Readings of the paper": list(readings.blocks(results)),
        **{title: list(blocks(done)) for title, blocks in _SECTIONS_OF_SCORES.items() if done},
        "The record": list(record.blocks(sweeps, results)),
    }


def write_report(sweeps: Sequence[Sweep], folder: Path) -> None:
    """Write report.html, which stands alone, and the same figures and tables as files."""
    results = read_results(sweeps)
    with figure_style():
        sections = build_sections(sweeps, results)
        downloads = _write_files(list(chain(*sections.values())), folder)
    environment = Environment(
        loader=PackageLoader("bcirun.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        title=" against ".join(sweep.name for sweep in sweeps),
        dates=[when(sweep) for sweep in sweeps],
        stamp=stamp(results),
        sections={title: blocks for title, blocks in sections.items() if blocks},
        downloads=downloads,
        most_rows=_MAX_ROWS,
        numeric_columns=_numeric_columns,
    )
    write_text(folder / "report.html", page)


def _write_files(blocks: Sequence[Block], folder: Path) -> dict[str, list[tuple[str, str, str]]]:
    """Gives each table's format, file name and URL, by the table's name."""
    taken: Counter[tuple[str, str]] = Counter()
    written, downloads = [], {}
    for block in blocks:
        if not isinstance(block, Figure | Table):
            continue
        taken[block.kind, block.name] += 1
        if (number := taken[block.kind, block.name]) > 1:
            block.name += f"-{number}"
        if isinstance(block, Figure):
            written.append(folder / "figures" / f"{block.name}.svg")
            write_text(written[-1], block.svg)
        else:
            files = export(block, folder / "tables")
            written += files.values()
            downloads[block.name] = [
                (form, file.name, _as_url(file)) for form, file in files.items()
            ]
    _remove_stale(folder, {path.name for path in written})
    return downloads


def _remove_stale(folder: Path, current: set[str]) -> None:
    """Only what an earlier drawing wrote goes, as people keep their own edits there too."""
    listing = folder / _LIST_OF_FILES
    stale = set(listing.read_text(encoding="utf-8").split()) - current if listing.exists() else ()
    for path in (*folder.glob("figures/*"), *folder.glob("tables/*")):
        if path.name in stale:
            path.unlink()
    write_text(listing, "\n".join(sorted(current)))


def _as_url(path: Path) -> str:
    """The file itself, or a link to it if it would make the page slow to open."""
    if path.stat().st_size > _MAX_EMBEDDED_BYTES:
        return f"{path.parent.name}/{path.name}"
    return "data:text/plain;charset=utf-8;base64," + b64encode(path.read_bytes()).decode()


def _numeric_columns(table: Table) -> list[bool]:
    columns = zip(*table.cells[:_MAX_ROWS], strict=True)
    return [all(map(_NUMERIC.fullmatch, column)) for column in columns]
