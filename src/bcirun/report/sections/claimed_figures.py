"""The table of every figure that the paper gives, beside ours."""

from collections.abc import Iterator, Sequence

from bcirun.report.blocks import Block, Table
from bcirun.results.claimed_figures import ClaimedFigure, claimed_figures
from bcirun.results.text_table import TextRow
from bcirun.results.view import Result, stamp
from bcirun.results.wording import percent


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    figures = claimed_figures(results)
    if any(figure.name != "accuracy" for figure in figures):  # The claims table has accuracy.
        caption = "All values are multiplied by 100. Only accuracy gets a verdict."
        if not all(figure.result.entry.comparable for figure in figures):
            caption += " On other data or with another method, our figures do not test the paper's."
        yield Table(
            "claimed-figures",
            "Every claimed figure, beside ours",
            list(map(_row, figures)),
            stamp(figure.result for figure in figures),
            caption,
            folded=True,
        )


def _row(figure: ClaimedFigure) -> TextRow:
    return {
        "experiment": figure.result.study,
        "method": figure.method,
        "figure": figure.name,
        "source": figure.source,
        "claimed": _cell(figure.claimed),
        "as published": _cell(figure.published),
        "strict": _cell(figure.strict),
    }


def _cell(fraction: float | None) -> str:
    """Under 1%, one decimal would round the figure away."""
    return f"{100 * fraction:.2f}" if fraction and 0 < fraction < 0.01 else percent(fraction)
