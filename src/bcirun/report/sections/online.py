"""Accuracy against time, for jobs that slide a window over their test trials."""

from collections.abc import Iterator, Sequence

import pandas as pd

from bcirun.evaluation.curve import Curve, accuracy_curve
from bcirun.report.blocks import Block, Table
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Canvas
from bcirun.report.drawing.colours import GREY, INK, SILVER
from bcirun.report.drawing.lines import Line, draw_lines
from bcirun.report.results import Result, figure, foremost, grouped, left_out, stamp, studies
from bcirun.report.sections.scores import variant_keys
from bcirun.report.wording import percent

_MOST_CURVES = 12
_PEAK = "A peak is picked on the test trials, so it is optimistic."


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        if not (shown := [one for one in foremost(study, _MOST_CURVES) if one.exhibit("cues")]):
            continue
        curves = {one: _curve(one) for one in shown}
        caption = (
            f"Bands are 95% intervals over {curves[shown[0]].unit}s, at each time on its own. A "
            "window's true class is the one that covers most of it, so a peak in a shaded stretch "
            "shows only that the decoder knows fixation, or favours it."
        )
        yield figure("online", "Accuracy as the window slides", _chart(curves), shown, caption)
        rows = [
            {
                "job": one.full_name,
                "mean": percent(curve.mean),
                "peak": percent(curve.peak[1]),
                "peak at, s": f"{curve.peak[0]:z.2f}",
                "chance": percent(one.row["chance"]),
            }
            for one, curve in curves.items()
        ]
        yield Table(
            "online", "Mean and peak of each curve", rows, stamp(shown), f"Percent. {_PEAK}"
        )
        yield from left_out(len(shown), sum(bool(one.exhibit("cues")) for one in study))


def _curve(result: Result) -> Curve:
    cues = pd.concat(pd.DataFrame(cohort["exhibits"]["cues"]) for cohort in result.notes)
    return accuracy_curve(result.job.predictions(), cues, result.job.config()["cv"]["step"])


def _chart(curves: dict[Result, Curve]) -> Canvas:
    keys = variant_keys(list(curves))
    colours = {one: keys[one.variant].colour for one in curves}
    canvas = Canvas()
    canvas.legend(
        [
            *((one.variant or "accuracy", "line", colours[one]) for one in curves),
            ("peak, picked on test trials", "diamond", INK),
            ("chance", "dashes", GREY),
        ]
    )
    times = (time for curve in curves.values() for time in curve.times.tolist())
    across = Scale.around(times, "End of the window, s from the cue", pad=0.02)
    methods = grouped(curves, lambda one: one.method)
    extra = 17 * max(map(len, methods.values())) + 8
    panels = canvas.panels(len(methods), 280 + extra, per_row=2)
    for panel, (method, members) in zip(panels, methods.items(), strict=True):
        axes = Axes.within(
            canvas, panel.inset(bottom=extra), across, Scale(0, 102, "Accuracy, %"), method
        )
        axes.level(100 * members[0].row["chance"])
        if (switch := curves[members[0]].switch) is not None:
            before = axes.box._replace(right=axes.x(switch))
            canvas.rect(before, SILVER, opacity="0.25")
            words = f"true class: {members[0].job.record['classes'][0]}"
            canvas.text(
                before.left + 4,
                before.bottom - 10,
                words,
                size=11,
                colour=GREY,
                room=before.width - 6,
            )
        if across.low < 0 < across.high:
            canvas.line([(axes.x(0), axes.box.top), (axes.x(0), axes.box.bottom)], GREY)
        draw_lines(axes, [_line(curves[one], colours[one]) for one in members])
        for i, one in enumerate(members):
            time, peak = curves[one].peak
            canvas.mark(axes.x(time), axes.y(100 * peak), "diamond", colours[one], 6)
            figures = f"mean {percent(curves[one].mean)}, peak {percent(peak)} at {time:z.1f} s"
            words = ": ".join(filter(None, (one.variant, figures)))
            canvas.text(axes.box.left, axes.box.bottom + 54 + 17 * i, words, colour=colours[one])
    return canvas


def _line(curve: Curve, colour: str) -> Line:
    score, low, high = ((100 * one).tolist() for one in (curve.accuracy, curve.low, curve.high))
    return Line(curve.times.tolist(), score, colour, low, high)
