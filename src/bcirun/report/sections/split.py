"""Which trials each fold trains and tests on."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure as Chart

from bcirun.report import charts
from bcirun.report.blocks import Block, figure_of, left_out
from bcirun.report.style import AMBER, BLUE, GREEN, GREY, INK, MIST, PINK, RED, SILVER, SKY, Series
from bcirun.results.view import Result, grouped, studies

_MAX_PROTOCOLS = 4
_SIDES = (
    Series("unused or purged", MIST),
    Series("trained on", SILVER),
    Series("tested", BLUE),
    Series("both: a leak", RED),
)
"""In the order of the digits of `SplitData.folds`."""
_CLASS_COLOURS = (INK, AMBER, GREEN, PINK, SKY, GREY)


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        protocols = grouped(
            study, lambda result: (result.entry.choices["cv"], "shared_trial" in result.leaks)
        )
        shown = [members[0] for members in protocols.values()][:_MAX_PROTOCOLS]
        caption = (
            "Trials from left to right in the order of recording, over a strip of their classes. "
            "Vertical lines divide the runs. Long splits show their first folds and some trials."
        )
        if not shown[0].job.record["classes"]:
            caption = "Time runs from left to right. Vertical lines divide the runs."
        title = f"Which {shown[0].measure.counts}s each fold trains and tests on"
        yield figure_of("split", title, _chart(shown), shown, caption)
        yield from left_out(len(shown), len(protocols), "protocols")


def _chart(results: Sequence[Result]) -> Chart:
    heights = [0.3 + 0.115 * (len(result.figure_data["split"]["folds"]) + 1) for result in results]
    chart = charts.new_figure(sum(heights))
    all_axes = chart.subplots(len(results), squeeze=False, height_ratios=heights)[:, 0]
    drawn = [series for pair in zip(all_axes, results, strict=True) for series in _draw(*pair)]
    charts.legend(chart, sorted(drawn, key=lambda series: series not in _SIDES))
    return chart


def _draw(axes: Axes, result: Result) -> list[Series]:
    """Gives what the legend must explain."""
    split, classes = result.figure_data["split"], result.job.record["classes"]
    sides = np.array([list(fold) for fold in split["folds"]], int)
    labels = np.array(split["labels"]) % len(_CLASS_COLOURS)
    colours = ListedColormap([*(side.colour for side in _SIDES), *_CLASS_COLOURS])
    cells = np.vstack([sides, len(_SIDES) + labels]) if classes else sides
    axes.imshow(
        cells, colours, vmin=-0.5, vmax=colours.N - 0.5, aspect="auto", interpolation="none"
    )
    axes.hlines(np.arange(len(sides)) + 0.5, -0.5, len(labels) - 0.5, color="white")
    starts = [start - 0.5 for start, *_ in split["runs"][1:]]
    axes.vlines(starts, -0.5, len(cells) - 0.5, color=INK, linewidth=1 if len(starts) < 30 else 0.3)
    lanes = [*(f"fold {n + 1}" for n in range(len(sides))), "class"]
    axes.set_yticks(range(len(cells)), lanes[: len(cells)])
    charts.panel_title(axes, f"cv={result.entry.choices['cv']} · {result.first_cohort}")
    axes.set_xticks([])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    named = np.unique(labels) if 0 < len(classes) <= len(_CLASS_COLOURS) else ()
    class_series = (Series(classes[label], _CLASS_COLOURS[label]) for label in named)
    return [*(_SIDES[side] for side in np.unique(sides)), *class_series]
