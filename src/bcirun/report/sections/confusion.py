"""Which classes are taken for which."""

from collections.abc import Iterator, Sequence

import numpy as np

from bcirun.evaluation.metrics import ratio
from bcirun.report.blocks import Block
from bcirun.report.drawing.axes import Scale
from bcirun.report.drawing.canvas import WIDTH, Canvas, text_width
from bcirun.report.drawing.grids import heat_map, label_height
from bcirun.report.results import Result, figure, foremost, left_out, studies

_MOST_MATRICES = 4
_MOST_SMALL_MATRICES = 12


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        small = all(len(one.job.record["classes"]) <= 3 for one in study)
        shown = foremost(
            study, len(study) if small and len(study) <= _MOST_SMALL_MATRICES else _MOST_MATRICES
        )
        title = "Confusion, in percent of each true class"
        caption = "Test rows of all subjects and repeats together."
        yield figure("confusion", title, _matrices(shown), shown, caption)
        yield from left_out(len(shown), len(study))


def _matrices(results: Sequence[Result]) -> Canvas:
    classes = max((one.job.record["classes"] for one in results), key=len)
    longest_title = max(text_width(one.name) for one in results)
    per_row = 4 if len(classes) <= 3 and longest_title < 230 else 2 if len(classes) <= 12 else 1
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
