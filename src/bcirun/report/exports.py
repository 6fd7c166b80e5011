"""A table as CSV, Markdown and LaTeX. Users' text stays text in each."""

import re
from collections.abc import Iterable
from pathlib import Path

from bcirun.core.files import write_csv, write_text
from bcirun.report.blocks import Table

_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|$~&#!]")
_LATEX_SIGNS = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "·": r"\textperiodcentered{}",
        # After a line's end, a bracket or a star would be read as its argument.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)


def export(table: Table, folder: Path) -> dict[str, Path]:
    """Writes the three files, and gives each by the name of its format."""
    csv, md, tex = (folder / f"{table.name}.{suffix}" for suffix in ("csv", "md", "tex"))
    # A CSV file has no caption, so each row carries the stamp.
    extra = [table.stamp] if table.stamp else []
    write_csv(csv, table.columns + ["caveat"] * len(extra), (row + extra for row in table.cells))
    write_text(md, as_markdown(table))
    write_text(tex, as_latex(table))
    return {"CSV": csv, "Markdown": md, "LaTeX": tex}


def as_markdown(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(_markdown, cells))} |"

    rule = "|" + "---|" * len(table.columns)
    lines = [_markdown(_caption(table)), "", line(table.columns), rule, *map(line, table.cells)]
    return "\n".join(lines) + "\n"


def as_latex(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex(_caption(table))}}}",
        rf"\begin{{tabular}}{{{'l' * len(table.columns)}}}",
        r"\hline",
        line(table.columns),
        r"\hline",
        *map(line, table.cells),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _caption(table: Table) -> str:
    return f"{table.title}{table.stamp and f' ({table.stamp})'}. {table.caption}".strip()


def _markdown(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX_SIGNS)
