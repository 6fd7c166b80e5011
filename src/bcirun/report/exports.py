"""A table as CSV, Markdown and LaTeX. Users' text stays text in each."""

import re
from collections.abc import Iterable
from pathlib import Path

from bcirun.core.files import write_csv, write_text
from bcirun.report import latex
from bcirun.report.blocks import Table
from bcirun.results.text_table import Best

_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|$~&#!]")


def export(table: Table, folder: Path) -> dict[str, Path]:
    """Writes the three files, and gives each by the name of its format."""
    csv, md, tex = (folder / f"{table.name}.{suffix}" for suffix in ("csv", "md", "tex"))
    # A CSV file has no caption, so each row carries the stamp.
    extra = [table.stamp] if table.stamp else []
    rows = (row + extra for row in table.cells[: len(table.rows)])
    write_csv(csv, table.columns + ["caveat"] * len(extra), rows)
    write_text(md, as_markdown(table))
    write_text(tex, as_latex(table))
    return {"CSV": csv, "Markdown": md, "LaTeX": tex}


def as_markdown(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        texts = (f"**{markdown(c)}**" if isinstance(c, Best) else markdown(c) for c in cells)
        return f"| {' | '.join(texts)} |"

    caption = markdown(f"{_title(table)} {table.caption}")
    rule = "|" + "".join("--:|" if is_numeric else "---|" for is_numeric in table.numeric)
    return "\n".join([caption, "", line(table.columns), rule, *map(line, table.cells)]) + "\n"


def as_latex(table: Table) -> str:
    return latex.tables(
        _title(table),
        table.caption,
        table.columns,
        table.cells,
        table.numeric,
        table.n_summary_rows,
    )


def markdown(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", " ".join(text.split()))


def _title(table: Table) -> str:
    return f"{table.title}{table.stamp and f' ({table.stamp})'}."
