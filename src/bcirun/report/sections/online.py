"""Accuracy against time, for jobs that slide a window over their test trials."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure as Chart

from bcirun.evaluation.curve import Curve
from bcirun.report import charts
from bcirun.report.blocks import Block, Table, figure_of, left_out
from bcirun.report.sections.scores import series_by_variant
from bcirun.report.style import CHANCE, GREY, INK, SILVER, Series
from bcirun.results.cautions import curve_of, with_sliding_window
from bcirun.results.view import Result, grouped, leading, stamp, studies
from bcirun.results.wording import percent

_MAX_CURVES = 12
_NOTES = (
    "Accuracy in percent. The mean is over all windows, as papers give it, and majority is what "
    "always naming their largest class would score. “After the cue” is over the windows that lie "
    "wholly after it, which may all be of one class. A peak is picked on the test trials, so it "
    "is optimistic."
)


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        sliding = with_sliding_window(study)
        if not (shown := leading(sliding, _MAX_CURVES)):
            continue
        curves = {result: curve_of(result) for result in shown}
        caption = (
            f"Bands are 95% intervals over {curves[shown[0]].unit}s, at each time on its own. A "
            "window's true class is the one that covers most of it, so a peak in a shaded stretch "
            "shows only that the decoder knows fixation, or favours it."
        )
        yield figure_of("online", "Accuracy as the window slides", _chart(curves), shown, caption)
        rows = [
            {
                "job": result.marked(),
                "mean": percent(curve.mean),
                "after the cue": percent(curve.after_cue),
                "peak": percent(curve.peak[1]),
                "peak at, s": f"{curve.peak[0]:z.2f}",
                "chance": percent(result.row["chance"]),
                "majority": percent(result.row["majority"]),
            }
            for result, curve in curves.items()
        ]
        yield Table("online", "Mean and peak of each curve", rows, stamp(shown), _NOTES)
        yield from left_out(len(shown), len(sliding))


def _chart(curves: dict[Result, Curve]) -> Chart:
    series = {
        variant: Series(variant or "accuracy", mark.colour, line="-")
        for variant, mark in series_by_variant(list(curves)).items()
    }
    methods = grouped(curves, lambda result: result.method)
    chart, all_axes = charts.panels(len(methods), 1.9, per_row=1)
    for axes, (method, members) in zip(all_axes, methods.items(), strict=True):
        for result in members:
            curve, line = curves[result], series[result.variant]
            band = 100 * curve.low, 100 * curve.high
            charts.line_with_band(axes, curve.times, 100 * curve.accuracy, line, band)
            axes.plot(curve.peak[0], 100 * curve.peak[1], "D", color=line.colour)
        start, end = axes.dataLim.intervalx
        if (switch := curves[members[0]].switch) is not None:
            axes.axvspan(start, switch, color=SILVER, alpha=0.25, linewidth=0)
            first_class = members[0].job.record["classes"][0]
            axes.text(start, 3, f" true class: {first_class}", color=GREY, clip_on=True)
        if start < 0 < end:
            axes.axvline(0, color=GREY, linewidth=0.8)
        charts.percent_axis(axes, "Accuracy", [members[0].chance])
        charts.panel_title(axes, method)
        axes.set_ylim(0, 102)
        axes.set_xlabel("End of the window, s from the cue")
        axes.margins(x=0.02)
    peak = Series("peak, picked on test trials", INK, "D")
    charts.legend(chart, [*(series[result.variant] for result in curves), peak, CHANCE])
    return chart
