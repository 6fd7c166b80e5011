"""Tables of scores as text. The terminal, a notebook and the report all show these cells."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

from bcirun.evaluation.measures import BALANCED_ACCURACY, measure_of
from bcirun.results.wording import score_cell

TextRow = dict[str, str]

INTERVALS = BALANCED_ACCURACY.legend
BEST_IS_OPTIMISTIC = "The best of several rows is picked by its test score, so it is optimistic."
ORDER_MATTERS = "What each leak costs depends on the order in which they are closed."


class Best(str):
    """A cell that holds the best score of its row. It is bold wherever that can be shown."""

    __slots__ = ()


def score_cells(row: Mapping[str, Any]) -> TextRow:
    """The main columns of one row of the summary."""
    measure = measure_of(row)
    if row["status"] != "done":
        return {measure.label: row["status"]}
    return {
        measure.label: score_cell(row),
        **{label: measure.other(row[name]) for label, name in measure.beside.items()},
        f"{measure.counts}s": f"{row['n_trials']:,}",
        "leaks": row["leaks"] or "none",
    }


def filled_columns(rows: Sequence[Mapping[str, str]]) -> tuple[list[str], list[list[str]]]:
    """The names of the columns that are not empty in every row, and each row's cells in them."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = [name for name in names if any(row.get(name) for row in rows)]
    return columns, [[row.get(name, "") for name in columns] for row in rows]


def as_text(rows: Sequence[Mapping[str, str]]) -> list[str]:
    """The heading and the rows, aligned. Nothing is cut short, whatever the terminal's width."""
    columns, cells = filled_columns(rows)
    widths = [max(map(len, column)) for column in zip(columns, *cells, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in (columns, *cells)]


def wrapped(text: str, hanging: bool = False) -> str:
    """A paragraph for the terminal. With `hanging`, all lines but the first are indented."""
    return fill(
        text,
        100,
        subsequent_indent="    " * hanging,
        break_on_hyphens=False,
        break_long_words=False,
    )
