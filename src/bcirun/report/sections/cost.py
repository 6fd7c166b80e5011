"""Accuracy against what a decision costs."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure as Chart

from bcirun.report import charts
from bcirun.report.blocks import Block, Table, figure_of, left_out
from bcirun.report.style import CHANCE, Series
from bcirun.results.view import Result, grouped, leading, names, stamp, strict_if_any, studies
from bcirun.results.wording import amount, percent

_MAX_NAMED = 8
_MAX_POINTS = 1000

_COSTS = {
    "Time per decision, ms": ("decision_ms",),
    "Parameters": ("parameters",),
    "Operations per decision": ("macs", "acs"),
}


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        # A leaky score would make a method look like better value than it is.
        strict = strict_if_any(study)
        shown = leading(strict, _MAX_POINTS)
        if len(shown) > 1 and any(_cost(result, key) for result in shown for key in _COSTS):
            caption = "Leaky jobs are left out." if len(strict) < len(study) else ""
            title = f"{shown[0].measure.title} against cost"
            yield figure_of("cost", title, _chart(shown), shown, caption)
            yield from left_out(len(shown), len(strict))
    yield Table(
        "cost",
        "The cost of one decision",
        [_row(result) for result in results],
        stamp(results),
        "Times are those of the machine that ran the job, and include the filters and features. "
        "Parameters, bytes and operations are the model's alone. MACs are multiply-accumulates and "
        "ACs accumulates, as NeuroBench counts them. The firing rate is from the first fold's test "
        "rows. No energy was measured.",
        folded=len(results) > 12,
    )


def _cost(result: Result, label: str) -> float:
    """0 if it was not measured."""
    return sum(value for name in _COSTS[label] if (value := result.row[name] or 0) > 0)


def _chart(results: Sequence[Result]) -> Chart:
    """A few jobs are named, and get their intervals. Many are told apart by their model alone."""
    few, scale = len(results) <= _MAX_NAMED, results[0].measure.scale
    name_of = dict(zip(results, names(results), strict=True))
    kinds = grouped(
        results, lambda result: name_of[result] if few else result.entry.choices["model"]
    )
    series = {name: Series.numbered(name, index) for index, name in enumerate(kinds)}
    costs = [label for label in _COSTS if any(_cost(result, label) for result in results)]
    chart, all_axes = charts.panels(len(costs), 1.7, per_row=1)
    for axes, label in zip(all_axes, costs, strict=True):
        for name, members in kinds.items():
            measured = [result for result in members if _cost(result, label)]
            x = [_cost(result, label) for result in measured]
            axes.plot(x, [scale * result.score for result in measured], **series[name].look)
            if few and measured:
                axes.vlines(x, *scale * np.array(measured[0].interval), color=series[name].colour)
        axes.set_xlabel(label)
        axes.margins(x=0.12)
        charts.log_x_axis(axes)
        charts.score_axis(axes, results[0].measure, (result.chance for result in results))
    charts.share_y_limits(all_axes)
    charts.legend(chart, [*series.values(), CHANCE])
    return chart


def _row(result: Result) -> dict[str, str]:
    row = result.row
    return {
        "job": result.marked(),
        result.measure.label: result.measure.text(result.score),
        "ms": amount(row["decision_ms"]),
        "of which features, %": percent(row["feature_share"]),
        "parameters": amount(row["parameters"]),
        "bytes": amount(row["bytes"]),
        "MACs": amount(row["macs"]),
        "ACs": amount(row["acs"]),
        "firing rate of all layers, %": amount(row["spike_rate"] and 100 * row["spike_rate"]),
    }
