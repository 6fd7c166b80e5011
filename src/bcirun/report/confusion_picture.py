"""One job's confusion matrix as a PNG file, for its MLflow run."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave

from bcirun.evaluation.grouping import Codes
from bcirun.report.charts import heat_map
from bcirun.report.sections.confusion import percent_of_true_class
from bcirun.report.style import INK, figure_style


def draw_confusion(counts: Codes, classes: Sequence[str], path: Path, caveat: str = "") -> None:
    """Rows are true classes. `caveat` is the kind of data, if that must be said."""
    _picture(tuple(classes), caveat).save(counts, path)


class _Picture:
    """A sweep may need thousands, so the axes are drawn once and only the cells again."""

    def __init__(self, classes: Sequence[str], caveat: str) -> None:
        side, empty = 0.6 * len(classes), np.zeros((len(classes),) * 2)
        with figure_style():
            figure = Figure(figsize=(side + 1.8, side + 1.3), dpi=135, layout="constrained")
            self.canvas, self.axes = FigureCanvasAgg(figure), figure.subplots()
            heat_map(self.axes, empty, classes, classes, Normalize(0, 100), side, digits=None)
            self.axes.set(xlabel="predicted", ylabel="true")
            unit = "% of the true class (number of test predictions)"
            figure.suptitle(f"{unit}\n{caveat} data" if caveat else unit, fontsize="medium")
            self.canvas.draw()
            self.background = self.canvas.copy_from_bbox(figure.bbox)
            self.cells = {
                (row, column): self.axes.text(column, row, "", ha="center", va="center")
                for row, column in np.ndindex(empty.shape)
            }

    def save(self, counts: Codes, path: Path) -> None:
        shares = np.nan_to_num(percent_of_true_class(counts))
        self.canvas.restore_region(self.background)
        self.axes.images[0].set_data(shares)
        self.axes.draw_artist(self.axes.images[0])
        for cell, text in self.cells.items():
            text.set_text(f"{shares[cell]:.0f}%\n({counts[cell]})")
            text.set_color("white" if shares[cell] > 60 else INK)
            self.axes.draw_artist(text)
        imsave(path, np.asarray(self.canvas.buffer_rgba()), pil_kwargs={"compress_level": 1})


_picture = lru_cache(maxsize=4)(_Picture)
