"""The leak ladder as a waterfall."""

from collections.abc import Iterator, Sequence

import numpy as np

from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, Text, drawn_for_each
from bcirun.report.style import BLUE, CHANCE, GREEN, GREY, INK, RED, SILVER, Series
from bcirun.results import audit
from bcirun.results.audit import AuditRow
from bcirun.results.view import Result, data_origin, stamp
from bcirun.results.wording import p_value, score_cell

_MAX_FIGURES = 6


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    if not (ladders := audit.rung_rows(results)):
        return
    steps = audit.ladders(results)
    drawn = [result for result, rungs in steps.items() if len(rungs) > 1]
    yield Text(
        "Each rung closes one more leak than the rung before it. Leaks overlap, so the share of "
        "each depends on the order in which they are closed."
        if drawn
        else "No rung was run beyond the protocol as given. The table says why."
    )

    yield from drawn_for_each(drawn, lambda result: _waterfall(result, steps[result]), _MAX_FIGURES)
    rows = [row for result, rungs in ladders.items() for row in _rows(result, rungs)]
    caption = f"{results[0].measure.legend} p is against {results[0].measure.null}."
    yield Table("ladder", "Every rung", rows, stamp(results), caption, folded=bool(drawn))


def _rows(result: Result, rungs: Sequence[AuditRow]) -> Iterator[dict[str, str]]:
    before, measure = None, result.measure
    for rung in rungs:
        score = rung[measure.name]
        yield {
            "job": result.full_name,
            "rung": rung["check"],
            measure.label: score_cell(rung),
            "change": "" if None in (score, before) else measure.text(score - before, "+"),
            "p": p_value(rung["p_value"]),
            "note": rung["reason"] or "",
        }
        before = before if score is None else score


def _waterfall(result: Result, rungs: Sequence[AuditRow]) -> Figure:
    """Each bar runs from one rung's score to the next. The first and last start at chance."""
    measure, scale = result.measure, result.measure.scale
    chance, p = scale * measure.chance(rungs[-1]), rungs[-1]["p_value"]
    ends, low, high = scale * np.array(
        [[rung[name] for rung in (*rungs, rungs[-1])] for name in measure.columns]
    )
    starts = np.array([chance, *ends[:-2], chance])
    changes, y = (ends - starts)[1:-1], np.arange(len(ends))

    chart, (axes,) = charts.panels(1, 0.45 + 0.32 * len(ends))
    colours = [SILVER, *(RED if change < 0 else GREEN for change in changes), BLUE]
    axes.barh(y, ends - starts, 0.55, starts, color=colours, edgecolor=colours)
    axes.hlines(y, low, high, color=INK, linewidth=0.8)
    axes.vlines(ends[:-1], y[:-1] + 0.275, y[1:] - 0.275, color=GREY, linewidth=0.6)
    axes.axvline(chance, **CHANCE.look, linewidth=0.8)
    first, last = map(measure.text, ends[[0, -1]] / scale)
    texts = [first, *(measure.text(change / scale, "+") for change in changes), last]
    for place, text in enumerate(texts):
        text = text.replace("-", "\N{MINUS SIGN}")
        axes.text(1.02, place, text, va="center", transform=axes.get_yaxis_transform())
    names = [charts.wrapped(audit.check_of(rung).label, 1.1) for rung in rungs]
    axes.set_yticks(y, [*names, "what remains" + ("" if p is None else f"\n(p = {p_value(p)})")])
    axes.set(xlabel=measure.axis_label, xlim=charts.score_limits(axes.dataLim.intervalx, measure))
    axes.invert_yaxis()
    axes.grid(axis="x")
    charts.legend(chart, [Series("95% interval", INK, line="-"), CHANCE])

    subject = data_origin([result], result.name)
    title = "The score as one leak after another is closed"
    caption = (
        "The first and last bars run from chance to the score. Each bar between them is the change "
        f"at one rung{', in points' * measure.is_percent}. The shares depend on the order."
    )
    return Figure("ladder", title, chart, subject, stamp([result]), caption)
