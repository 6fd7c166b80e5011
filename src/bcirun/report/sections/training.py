"""Training curves, and the values that tuning chose."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain

from bcirun.config.overrides import spell
from bcirun.report.blocks import Block, Table
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Canvas
from bcirun.report.drawing.colours import series_colour
from bcirun.report.drawing.lines import Line, draw_lines
from bcirun.report.results import Result, figure, foremost, grouped, left_out, studies
from bcirun.report.wording import counted

_MOST_JOBS = 6
_MOST_FOLDS = 10
_MOST_POINTS = 150

Curves = dict[str, list[float]]


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies([one for one in results if _folds(one)]):
        shown = foremost(study, _MOST_JOBS)
        caption = f"A line for each fold, up to {_MOST_FOLDS}."
        yield figure("training", "Training curves", _chart(shown), shown, caption)
        yield from left_out(len(shown), len(study))
    if rows := [row for one in results for row in _tuned(one)]:
        yield Table("tuned", "Values chosen by tuning, inside the training rows", rows)


def _folds(result: Result) -> list[Curves]:
    return [one["curves"] for cohort in result.notes for one in cohort["curves"]][:_MOST_FOLDS]


def _chart(results: Sequence[Result]) -> Canvas:
    """A panel for each job and quantity. `val_loss` shares the panel of `loss`."""
    plots = [
        (one, quantity, names)
        for one in results
        for quantity, names in grouped(
            dict.fromkeys(chain(*_folds(one))), lambda name: name.rpartition("_")[2]
        ).items()
    ]
    kinds = dict.fromkeys(_kind(name) for _, _, names in plots for name in names)
    colours = {kind: series_colour(i) for i, kind in enumerate(kinds)}
    canvas = Canvas()
    canvas.legend((kind, "line", colour) for kind, colour in colours.items())
    panels = canvas.panels(len(plots), 230, per_row=2 if len(plots) > len(results) else 3)
    for panel, (one, quantity, names) in zip(panels, plots, strict=True):
        lines = [
            _line(fold[name], colours[_kind(name)])
            for fold in _folds(one)
            for name in names
            if name in fold
        ]
        last = max(max(line.x) for line in lines)
        across = Scale(1, max(last, 2), "Epoch", marks=range(1, int(last) + 1))
        up = Scale.around((value for line in lines for value in line.y), quantity)
        draw_lines(Axes.within(canvas, panel, across, up, one.name), lines, width=1.3)
    return canvas


def _kind(name: str) -> str:
    kind = name.rpartition("_")[0]
    return {"": "training", "train": "training", "val": "validation"}.get(kind, kind)


def _line(values: Sequence[float], colour: str) -> Line:
    every = len(values) // _MOST_POINTS + 1
    return Line(range(1, len(values) + 1, every), values[::every], colour)


def _tuned(result: Result) -> Iterator[dict[str, str]]:
    folds = [one["values"] for cohort in result.notes for one in cohort["tuned"]]
    for key in dict.fromkeys(key for values in folds for key in values):
        counts = Counter(spell(values[key]) for values in folds if key in values)
        chosen = [f"{value} in {counted(n, 'fold')}" for value, n in counts.most_common(5)]
        more = [f"{len(counts) - 5} other values"] if len(counts) > 5 else []
        yield {"job": result.full_name, "key": key, "chosen": "; ".join(chosen + more)}
