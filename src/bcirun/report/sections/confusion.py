"""Which classes are taken for which."""

from collections.abc import Iterator, Sequence

import numpy as np

from bcirun.evaluation.metrics import ratio
from bcirun.report.blocks import Block
from bcirun.report.drawing.axes import Scale
from bcirun.report.drawing.canvas import WIDTH, Canvas
from bcirun.report.drawing.grids import heat_map, label_height
from bcirun.report.results import Result, figure, foremost, left_out, studies

_MOST_MATRICES = 12
_MOST_OF_MANY = 4


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        shown = foremost(study, _MOST_MATRICES if len(study) <= _MOST_MATRICES else _MOST_OF_MANY)
        title = "Confusion, in percent of each true class"
        caption = "Test rows of all subjects and repeats together."
        yield figure("confusion", title, _matrices(shown), shown, caption)
        yield from left_out(len(shown), len(study))


def _matrices(results: Sequence[Result]) -> Canvas:
    classes = max((one.job.record["classes"] for one in results), key=len)
    per_row = 4 if len(classes) <= 3 else 2 if len(classes) <= 12 else 1
    if per_row == 4 and len(results) not in (4, 7, 8, 11, 12):
        per_row = 3
    width = WIDTH / per_row
    height = min(0.6 * width, max(46 * len(classes), 150)) + 60 + label_height(classes, 0.6 * width)
    canvas = Canvas()
    panels = canvas.panels(len(results), height, per_row)
    for one, panel in zip(results, panels, strict=True):
        counts, names = one.job.scoring.confusion, one.job.record["classes"]
        shares = 100 * ratio(counts, np.broadcast_to(counts.sum(axis=1)[:, None], counts.shape))
        spare = max(panel.width - 1.35 * height, 0) / 2
        heat_map(
            canvas,
            panel.inset(left=spare, right=spare),
            shares.tolist(),
            names,
            names,
            Scale(0, 100),
            title=one.name if len(results) > 1 else "",
            row_label="true",
            column_label="predicted",
        )
    return canvas
