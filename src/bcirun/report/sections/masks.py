"""What each mask costs the decoder."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, Text, figure_of
from bcirun.report.style import BLUE, GREY, INK, MIST
from bcirun.results import masks
from bcirun.results.view import Result, leading, stamp

_MAX_FIGURES = 4


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    losses = masks.mask_losses(results)
    for result in leading(list(losses), _MAX_FIGURES):
        yield Text(masks.sentence(result, losses[result]))
        yield _figure(result, losses[result])
    if losses:
        rows = [masks.loss_cells(result, loss) for result in losses for loss in losses[result]]
        caption = masks.EXPLANATION
        yield Table("masks", "What each mask costs", rows, stamp(losses), caption, folded=True)


def _figure(result: Result, losses: Sequence[masks.Loss]) -> Figure:
    measure = result.measure
    value, low, high = measure.scale * np.array([loss[2:] for loss in losses]).T
    is_new_kind = [a.kind != b.kind for a, b in pairwise(losses)]
    y = np.arange(len(losses)) + 0.6 * np.cumsum([0, *is_new_kind])
    chart, (axes,) = charts.panels(1, 0.55 + 0.135 * y[-1])
    axes.barh(y, value, 0.7, color=BLUE)
    axes.hlines(y, low, high, color=INK, linewidth=0.7)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(y, [charts.shortened(loss.name, 20) for loss in losses])
    axes.set_ylim(y[-1] + 0.7, -0.7)
    axes.set_xlabel(f"Loss of {measure.label}" + ", points" * measure.is_percent)
    axes.grid(axis="x", color=MIST)
    title = "What the score loses when a part is masked"
    return figure_of("masks", title, chart, [result], masks.EXPLANATION)
