"""Training curves, and the values that tuning chose."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, cycle

import numpy as np
from matplotlib.figure import Figure as Chart

from bcirun.core.spelling import spell
from bcirun.report import charts
from bcirun.report.blocks import Block, Table, figure_of, left_out
from bcirun.report.style import SERIES, Series
from bcirun.results.view import Result, grouped, leading, studies
from bcirun.results.wording import counted

_MAX_JOBS = 6
_MAX_FOLDS = 10
_MAX_POINTS = 150

Curves = dict[str, list[float]]


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies([result for result in results if _folds(result)]):
        shown = leading(study, _MAX_JOBS)
        caption = f"A line for each fold, up to {_MAX_FOLDS}."
        yield figure_of("training", "Training curves", _chart(shown), shown, caption)
        yield from left_out(len(shown), len(study))
    if rows := [row for result in results for row in _tuned(result)]:
        yield Table("tuned", "Values chosen by tuning, inside the training rows", rows)


def _folds(result: Result) -> list[Curves]:
    return [fold["curves"] for cohort in result.notes for fold in cohort["curves"]][:_MAX_FOLDS]


def _chart(results: Sequence[Result]) -> Chart:
    """A panel for each job and quantity. `val_loss` shares the panel of `loss`."""
    plots = [
        (result, quantity, names)
        for result in results
        for quantity, names in grouped(
            dict.fromkeys(chain(*_folds(result))), lambda name: name.rpartition("_")[2]
        ).items()
    ]
    kinds = dict.fromkeys(_kind(name) for _, _, names in plots for name in names)
    series = {kind: Series(kind, colour, line="-") for kind, colour in zip(kinds, cycle(SERIES))}
    chart, all_axes = charts.panels(len(plots), 1.5)
    for axes, (result, quantity, names) in zip(all_axes, plots, strict=True):
        for fold in _folds(result):
            for name in (name for name in names if name in fold):
                epochs = np.arange(len(fold[name]))[:: len(fold[name]) // _MAX_POINTS + 1]
                line = series[_kind(name)]._replace(marker="." if len(epochs) == 1 else "")
                axes.plot(1 + epochs, np.array(fold[name])[epochs], **line.look, linewidth=0.7)
        charts.panel_title(axes, result.name)
        axes.set(xlabel="Epoch", ylabel=quantity)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=4)
    charts.legend(chart, series.values())
    return chart


def _kind(name: str) -> str:
    kind = name.rpartition("_")[0]
    return {"": "training", "train": "training", "val": "validation"}.get(kind, kind)


def _tuned(result: Result) -> Iterator[dict[str, str]]:
    folds = [fold["values"] for cohort in result.notes for fold in cohort["tuned"]]
    for key in dict.fromkeys(key for values in folds for key in values):
        counts = Counter(spell(values[key]) for values in folds if key in values)
        chosen = [f"{value} in {counted(n, 'fold')}" for value, n in counts.most_common(5)]
        more = [f"{len(counts) - 5} other values"] if len(counts) > 5 else []
        yield {"job": result.full_name, "key": key, "chosen": "; ".join(chosen + more)}
