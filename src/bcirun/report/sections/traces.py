"""The labels of a continuous task over its traces, and how well features follow those."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from bcirun.report.blocks import Block, Figure
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Box, Canvas
from bcirun.report.drawing.colours import AMBER, INK
from bcirun.report.drawing.grids import colour_bar, heat_map
from bcirun.report.results import Result, drawn_for_each, figure, grouped, origin, stamp

_MOST_FIGURES = 3
_MOST_POINTS = 1000
_LANE = 56


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    labelled = (one for one in results if one.exhibit("labels"))
    distinct = grouped(labelled, lambda one: tuple(one.exhibit("labels")["labels"]))
    yield from drawn_for_each([own[0] for own in distinct.values()], _labels, _MOST_FIGURES)
    ranked = (one for one in results if one.exhibit("r_squared"))
    subjects = grouped(ranked, lambda one: (one.study, one.first_cohort)).values()
    covering = [one for members in subjects for one in _covering(members)]
    yield from drawn_for_each(covering, _r_squared, _MOST_FIGURES)


def _covering(results: Sequence[Result]) -> Iterator[Result]:
    """A few jobs that between them have every kind of feature."""
    kinds: set[str] = set()
    for one in sorted(results, key=lambda x: (-len(x.exhibit("r_squared")), x.leaks, -x.score)):
        if not kinds.issuperset(one.exhibit("r_squared")):
            kinds.update(one.exhibit("r_squared"))
            yield one


def _labels(result: Result) -> Figure:
    exhibit = result.exhibit("labels")
    step, traces, labels = exhibit["step"], exhibit["traces"], exhibit["labels"]
    canvas = Canvas()
    canvas.legend([("trace", "line", INK), ("labelled as that movement", "patch", AMBER)])
    box = canvas.take(_LANE * len(traces) + 52).inset(90, 8, 8, 44)
    across = Scale(0, step * len(labels), "Seconds")
    Axes(canvas, box, across).frame_across()
    every = len(labels) // _MOST_POINTS + 1
    for i, (name, trace) in enumerate(traces.items()):
        lane = Box(box.left, box.top + i * _LANE + 3, box.right, box.top + (i + 1) * _LANE - 3)
        axes = Axes(canvas, lane, across, Scale.around([0, 1, *trace]))
        at = 0
        for label, run in groupby(labels):
            start, at = at, at + len(list(run))
            if label == i + 1:
                bout = Box(axes.x(step * start), lane.top, axes.x(step * at), lane.bottom)
                canvas.rect(bout, AMBER, opacity="0.55")
        times = [step * place for place in range(0, len(trace), every)]
        canvas.line(axes.points(times, trace[::every]), INK)
        canvas.text(lane.left - 8, lane.centre[1], name, "end", room=82)
    subject = f"{origin([result], as_run=False)} · {result.first_cohort}"
    caption = "The start of the first recording. What is not shaded in any lane is rest."
    return Figure(
        "labels", "Labels over the movement traces", canvas, subject, stamp([result]), caption
    )


def _r_squared(result: Result) -> Figure:
    best = result.exhibit("r_squared")
    labelled = result.exhibit("labels")
    targets = [*(labelled["traces"] if labelled else result.job.record["classes"]), "their sum"]
    cells = list(best.values())
    if len(cells[0]) != len(targets):
        targets = [str(i + 1) for i in range(len(cells[0]))]
    scale = Scale(0, max(0.01, *map(max, cells)), "r² of the best channel")
    canvas = Canvas()
    heat_map(canvas, canvas.take(38 * len(best) + 34), cells, list(best), targets, scale, digits=2)
    colour_bar(canvas, scale)
    caption = f"On the rows that chose the features of the first fold, for {result.first_cohort}."
    return figure(
        "r-squared", "How well each kind of feature follows each trace", canvas, [result], caption
    )
