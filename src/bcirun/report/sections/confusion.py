"""Which classes are taken for which."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure as Chart

from bcirun.evaluation.grouping import Array, Codes, ratio
from bcirun.report import charts
from bcirun.report.blocks import Block, figure_of, left_out
from bcirun.results.view import Result, leading, studies

_MAX_MATRICES = 4


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies([result for result in results if result.job.record["classes"]]):
        shown = leading(study, _MAX_MATRICES)
        title = "Confusion, in percent of each true class"
        caption = "Test rows of all subjects and repeats together."
        yield figure_of("confusion", title, _matrices(shown), shown, caption)
        yield from left_out(len(shown), len(study))


def _matrices(results: Sequence[Result]) -> Chart:
    n_classes = max(len(result.job.record["classes"]) for result in results)
    per_row = 2 if n_classes <= 3 and len(results) > 1 else 1
    height = min(0.28 * n_classes, 2.4) + 0.75
    chart, all_axes = charts.panels(len(results), height, per_row)
    for result, axes in zip(results, all_axes, strict=True):
        classes = result.job.record["classes"]
        shares = percent_of_true_class(result.job.scoring.confusion)
        charts.heat_map(
            axes, shares, classes, classes, Normalize(0, 100), charts.WIDTH / per_row - 0.7
        )
        charts.panel_title(axes, result.marked(result.name) if len(results) > 1 else "")
        axes.set(xlabel="predicted", ylabel="true")
    return chart


def percent_of_true_class(counts: Codes) -> Array:
    return 100 * ratio(counts, np.broadcast_to(counts.sum(axis=1)[:, None], counts.shape))
