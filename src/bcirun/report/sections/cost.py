"""Accuracy against what a decision costs."""

from collections.abc import Iterator, Sequence

from bcirun.report.blocks import Block, Table
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Canvas, series_key
from bcirun.report.drawing.colours import GREY
from bcirun.report.results import Result, figure, foremost, grouped, left_out, names, stamp, studies
from bcirun.report.wording import amount, percent

_MOST_NAMED = 8
_MOST_POINTS = 1000

_COSTS = {
    "Time per decision, ms": ("decision_ms",),
    "Parameters": ("parameters",),
    "Operations per decision": ("macs", "acs"),
}


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        # A leaky score would make a method look like better value than it is.
        strict = [one for one in study if not one.leaks] or study
        shown = foremost(strict, _MOST_POINTS)
        if len(shown) > 1 and any(_cost(one, key) for one in shown for key in _COSTS):
            caption = "Leaky jobs are left out." if len(strict) < len(study) else ""
            yield figure("cost", "Accuracy against cost", _chart(shown), shown, caption)
            yield from left_out(len(shown), len(strict))
    yield Table(
        "cost",
        "The cost of one decision",
        [_row(one) for one in results],
        stamp(results),
        "Times are those of the machine that ran the job, and include the filters and features. "
        "Parameters, bytes and operations are the model's alone. MACs are multiply-accumulates and "
        "ACs accumulates, as NeuroBench counts them. No energy was measured.",
        folded=len(results) > 12,
    )


def _cost(result: Result, label: str) -> float:
    """0 if it was not measured."""
    return sum(value for name in _COSTS[label] if (value := result.row[name] or 0) > 0)


def _chart(results: Sequence[Result]) -> Canvas:
    named = len(results) <= _MOST_NAMED
    label = dict(zip(results, names(results), strict=True))
    kinds = grouped(results, lambda one: label[one] if named else one.entry.choices["model"])
    keys = [series_key(name, i) for i, name in enumerate(kinds)]
    canvas = Canvas()
    canvas.legend([*keys, ("chance", "dashes", GREY)])
    ends = (100 * one.row[name] for one in results for name in ("ci_low", "ci_high", "chance"))
    up = Scale.of_percents(ends, "Balanced accuracy, %")
    costs = [name for name in _COSTS if any(_cost(one, name) for one in results)]
    for panel, name in zip(canvas.panels(len(costs), 300), costs, strict=True):
        across = Scale.around(filter(None, (_cost(one, name) for one in results)), name, True, 0.1)
        axes = Axes.within(canvas, panel, across, up)
        for chance in {one.row["chance"] for one in results}:
            axes.level(100 * chance)
        for (_, shape, colour), members in zip(keys, kinds.values(), strict=True):
            for one in (one for one in members if _cost(one, name)):
                x = axes.x(_cost(one, name))
                if named:
                    bar = [(x, axes.y(100 * one.row[end])) for end in ("ci_low", "ci_high")]
                    canvas.line(bar, colour, 1.5)
                canvas.mark(x, axes.y(100 * one.score), shape, colour, 6 if named else 4, one.name)
    return canvas


def _row(result: Result) -> dict[str, str]:
    row = result.row
    return {
        "job": result.full_name,
        "balanced accuracy": percent(result.score),
        "ms": amount(row["decision_ms"]),
        "of which features, %": percent(row["feature_share"]),
        "parameters": amount(row["parameters"]),
        "bytes": amount(row["bytes"]),
        "MACs": amount(row["macs"]),
        "ACs": amount(row["acs"]),
        "spike rate": amount(row["spike_rate"]),
    }
