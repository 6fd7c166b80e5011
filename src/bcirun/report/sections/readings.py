"""The specification curve: each reading's score in order, above the choices that it made."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Chart
from matplotlib.transforms import blended_transform_factory

from bcirun.report import charts
from bcirun.report.blocks import Block, Table, Text, figure_of, left_out
from bcirun.report.style import AMBER, GREEN, GREY, INK, MIST, PINK, RED, STRICT_JOB, Series
from bcirun.results.readings import Readings, readings_of
from bcirun.results.text_table import INTERVALS, TextRow
from bcirun.results.view import Result, stamp
from bcirun.results.wording import percent, score_cell

_MAX_CURVES = 6
_ROW_HEIGHT, _CURVE_HEIGHT = 0.125, 1.8
_LEAKY_LOOKS = ((AMBER, "s"), (RED, "^"), (PINK, "D"), (GREEN, "v"))
_NO_LEAK = STRICT_JOB._replace(name="no leak")
_CLAIMED = Series("claimed", INK, line="-")
_MAJORITY = Series("always naming the largest class", GREY, line="--")
_DEFAULT = Series("the default reading", MIST)


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    if not (every := readings_of(results)):
        return
    drawable = [readings for readings in every if readings.in_order]
    # Those with the highest claims are drawn, and the choice does not look at our scores.
    for readings in sorted(drawable, key=lambda each: -(each.claimed or 0))[:_MAX_CURVES]:
        yield Text(" ".join(readings.sentences()))
        yield figure_of(
            "readings",
            f"Accuracy under each reading of the paper: {readings.default.method}",
            _chart(readings),
            readings.in_order,
            "A column is one reading: its score, with a 95% interval, and under it the answer that "
            "it gave to each question. All are scored on test rows, so the best is optimistic.",
        )
    yield from left_out(min(len(drawable), _MAX_CURVES), len(drawable), "methods")
    rows = [row for readings in every for row in _rows(readings)]
    defaults = [readings.default for readings in every]
    yield Table("readings", "All readings", rows, stamp(defaults), INTERVALS, folded=True)


def _rows(readings: Readings) -> Iterator[TextRow]:
    failed = (result for result in readings.others if not result.done)
    for result in (*reversed(readings.in_order), *failed):
        yield {
            "experiment": result.study,
            "method": result.method,
            "reading": "default" if result is readings.default else result.job.id,
            "accuracy": score_cell(result.row, "accuracy"),
            "majority": percent(result.row["majority"]),
            "leaks": (result.row["leaks"] or "none") if result.done else "",
        } | result.entry.reading


def _chart(readings: Readings) -> Chart:
    results, series = readings.in_order, _series_by_leaks(readings.in_order)
    answers = _answers(readings)
    height = _ROW_HEIGHT * sum(1 + len(own) for own in answers.values()) + 0.4
    chart = charts.new_figure(_CURVE_HEIGHT + height)
    curve, grid = chart.subplots(2, sharex=True, height_ratios=(_CURVE_HEIGHT, height))
    size = float(np.clip(120 / len(results), 1, 3.5))
    _draw_scores(curve, readings, series, size)
    _draw_answers(grid, results, answers, series, size)

    entries = list(series.values())
    if readings.default.done:
        place = 1 + results.index(readings.default)
        for axes in (curve, grid):
            axes.axvspan(place - 0.5, place + 0.5, color=MIST, linewidth=0, zorder=0)
        entries.append(_DEFAULT)
    grid.set(xlabel="Readings, in order of score", xlim=(0.3, len(results) + 0.7))
    grid.locator_params(axis="x", integer=True)
    charts.legend(chart, [*entries, _MAJORITY])
    return chart


def _draw_scores(
    axes: Axes, readings: Readings, series: dict[tuple[str, ...], Series], size: float
) -> None:
    results = readings.in_order
    columns = ("accuracy", "accuracy_low", "accuracy_high", "majority")
    table = np.array([[result.row[name] for name in columns] for result in results], float)
    score, low, high, majority = 100 * table.T
    places = 1 + np.arange(len(results))
    for leaks, mark in series.items():
        own = np.array([result.leaks == leaks for result in results])
        axes.vlines(places[own], low[own], high[own], color=mark.colour, alpha=0.5, linewidth=1)
        axes.plot(places[own], score[own], **mark.look, markersize=size)
    axes.plot(np.add.outer(places, [-0.5, 0.5]).ravel(), majority.repeat(2), **_MAJORITY.look, lw=1)
    if readings.claimed is not None:
        level, comparable = 100 * readings.claimed, readings.default.entry.comparable
        axes.plot([0, len(results) + 1], [level, level], **_CLAIMED.look, linewidth=1.2)
        label = f"claimed: {percent(readings.claimed)}" + ("" if comparable else ", not comparable")
        axes.annotate(label, (0.3, level), (4, 3), textcoords="offset points")
    charts.percent_axis(axes, "Accuracy", ())
    axes.tick_params(axis="x", length=0)


def _draw_answers(
    axes: Axes,
    results: Sequence[Result],
    answers: dict[str, list[str]],
    series: dict[tuple[str, ...], Series],
    size: float,
) -> None:
    """A row for each answer, under a row that names its question."""
    rows = [(question, name) for question, own in answers.items() for name in (None, *own)]
    for leaks, mark in series.items():
        points = [
            (place, rows.index(pair))
            for place, result in enumerate(results, start=1)
            if result.leaks == leaks
            for pair in result.entry.reading.items()
        ]
        axes.plot(*np.transpose(points), **mark.look, markersize=size)
    labels = [charts.shortened(name or "", 24) for _, name in rows]
    axes.set_yticks(range(len(rows)), labels)
    at_left_edge = blended_transform_factory(axes.figure.transFigure, axes.transData)
    for row, (question, name) in enumerate(rows):
        if name is None:
            heading = charts.shortened(question, 50)
            axes.figure.text(
                0.015, row, heading, va="center", weight="bold", transform=at_left_edge
            )
        else:
            axes.axhline(row, color=MIST, linewidth=0.8, zorder=0)
    axes.set_ylim(len(rows) - 0.3, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _answers(readings: Readings) -> dict[str, list[str]]:
    """Each question's answers: the default first, and the others by name."""
    return {
        question: [
            default,
            *sorted({result.entry.reading[question] for result in readings.others} - {default}),
        ]
        for question, default in readings.default.entry.reading.items()
    }


def _series_by_leaks(results: Sequence[Result]) -> dict[tuple[str, ...], Series]:
    """A look for each set of leaks, the smallest set first."""
    kinds = sorted({result.leaks for result in results}, key=lambda leaks: (len(leaks), leaks))
    looks = cycle(_LEAKY_LOOKS)
    return {
        leaks: Series(f"leaky: {', '.join(leaks)}", *next(looks)) if leaks else _NO_LEAK
        for leaks in kinds
    }
