"""The learning curves of a calibration sweep."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure as Chart

from bcirun.report import charts
from bcirun.report.blocks import Block, Table, figure_of
from bcirun.report.style import CHANCE, SERIES, Series
from bcirun.results.learning import LearningCurve, learning_curves
from bcirun.results.view import Result, grouped, stamp, studies

_MAX_PANELS = 8


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        if not (curves := learning_curves(study)):
            continue
        shown = [result for curve in curves for result in curve.results]
        over = " over people" * all(curve.scores.shape[1] > 1 for curve in curves)
        caption = f"Each person is tested on a later run. Bands are 95% intervals{over}."
        yield figure_of("learning", "The score for a new person", _chart(curves), shown, caption)
        measure, text = study[0].measure, study[0].measure.text
        rows = [
            {
                "method": curve.method,
                "trained on": curve.name,
                "own trials": str(n_trials),
                measure.label: f"{text(scores.mean())} [{text(low)}, {text(high)}]",
            }
            for curve in curves
            for n_trials, scores, low, high in zip(
                curve.n_trials, curve.scores, *curve.intervals(), strict=True
            )
        ]
        caption = f"{measure.legend[:-1]}{over}."
        yield Table("learning", "The learning curves", rows, stamp(shown), caption, folded=True)


def _chart(curves: Sequence[LearningCurve]) -> Chart:
    measure = curves[0].results[0].measure
    names = dict.fromkeys(curve.name for curve in curves)
    series = {name: Series(name, SERIES[index], "o", "-") for index, name in enumerate(names)}
    methods = list(grouped(curves, lambda curve: curve.method).items())[:_MAX_PANELS]
    chart, all_axes = charts.panels(len(methods), 2, per_row=1, sharex=True)
    for axes, (method, own) in zip(all_axes, methods, strict=True):
        for curve in own:
            scores = measure.scale * curve.scores.mean(axis=1)
            band = tuple(measure.scale * curve.intervals())
            charts.line_with_band(axes, curve.n_trials, scores, series[curve.name], band)
        charts.score_axis(axes, measure, [own[0].results[0].chance])
        charts.panel_title(axes, method)
        axes.set_xlabel("The person's own trials")
        if len(amounts := {n for curve in own for n in curve.n_trials}) <= 8:
            axes.set_xticks(sorted(amounts))
    charts.share_y_limits(all_axes)
    charts.legend(chart, [*series.values(), CHANCE])
    return chart
