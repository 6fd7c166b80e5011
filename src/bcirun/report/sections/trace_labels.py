"""The labels of a continuous task over its traces, and how well features follow those."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.colors import Normalize

from bcirun.core.recording import true_spans
from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, drawn_for_each, figure_of
from bcirun.report.style import AMBER, INK, Series
from bcirun.results.view import Result, data_origin, grouped, stamp

_MAX_FIGURES = 3
_MAX_POINTS = 1000


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    labelled = (result for result in results if result.figure_data.get("labels"))
    distinct = grouped(labelled, lambda result: tuple(result.figure_data["labels"]["labels"]))
    yield from drawn_for_each([own[0] for own in distinct.values()], _labels, _MAX_FIGURES)
    ranked = (result for result in results if result.figure_data.get("r_squared"))
    subjects = grouped(ranked, lambda result: (result.study, result.first_cohort)).values()
    covering = [result for members in subjects for result in _covering(members)]
    yield from drawn_for_each(covering, _r_squared, _MAX_FIGURES)


def _covering(results: Sequence[Result]) -> Iterator[Result]:
    """A few jobs that between them have every kind of feature."""
    kinds: set[str] = set()
    for result in sorted(
        results, key=lambda x: (-len(x.figure_data["r_squared"]), x.leaks, -x.score)
    ):
        if not kinds.issuperset(result.figure_data["r_squared"]):
            kinds.update(result.figure_data["r_squared"])
            yield result


def _labels(result: Result) -> Figure:
    data = result.figure_data["labels"]
    step, traces, labels = data["step"], data["traces"], data["labels"]
    times, every = step * np.arange(len(labels)), len(labels) // _MAX_POINTS + 1
    chart, lanes = charts.panels(len(traces), 0.38 + 0.35 / len(traces), per_row=1, sharex=True)
    for label, (axes, (name, trace)) in enumerate(zip(lanes, traces.items(), strict=True), 1):
        bouts = [(step * a, step * (b - a)) for a, b in true_spans(np.equal(labels, label))]
        axes.broken_barh(bouts, (0, 1), color=AMBER, alpha=0.55, linewidth=0)
        axes.plot(times[::every], trace[::every], color=INK, linewidth=0.5)
        axes.set(yticks=[], xlim=(0, step * len(labels)))
        axes.set_ylabel(charts.shortened(name, 16), rotation=0, ha="right", va="center")
    lanes[-1].set_xlabel("Seconds")
    charts.legend(
        chart, [Series("trace", INK, line="-"), Series("labelled as that movement", AMBER)]
    )
    subject = data_origin([result], result.first_cohort)
    caption = "The start of the first recording. What is not shaded in any lane is rest."
    return Figure(
        "labels", "Labels over the movement traces", chart, subject, stamp([result]), caption
    )


def _r_squared(result: Result) -> Figure:
    best = result.figure_data["r_squared"]
    labelled = result.figure_data.get("labels")
    targets = [*(labelled["traces"] if labelled else result.targets), "their sum"]
    cells = list(best.values())
    if len(cells[0]) != len(targets):
        targets = [str(i + 1) for i in range(len(cells[0]))]
    norm = Normalize(0, max(0.01, *map(max, cells)))
    chart, (axes,) = charts.panels(1, 0.22 * len(best) + 0.6)
    charts.heat_map(axes, cells, list(best), targets, norm, digits=2)
    charts.colour_bar(axes, norm, "r² of the best channel")
    caption = f"On the rows that chose the features of the first fold, for {result.first_cohort}."
    return figure_of(
        "r-squared", "How well each kind of feature follows each trace", chart, [result], caption
    )
