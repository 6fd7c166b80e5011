"""A curve over one swept number, or a heat map over two swept keys."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from numpy.typing import NDArray

from bcirun.core.spelling import spell
from bcirun.report import charts
from bcirun.report.blocks import Block, figure_of, left_out
from bcirun.report.style import CHANCE, SERIES, Series
from bcirun.results.view import Result, grouped, studies

_MAX_PANELS = 6
_MAX_LINES = 8
_MAX_BANDS = 3


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        for keys, members in grouped(study, partial(_axes, values=_values(study))).items():
            if "cv.n_trials" in keys:  # The learning curves show those.
                continue
            if not keys or len({_place(result, keys) for result in members}) < 2:
                continue
            if len(keys) == 1:
                yield from _curves(members, keys[0])
            else:
                yield from _heat_maps(members, keys)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _values(results: Sequence[Result]) -> dict[str, list[Any]]:
    """The distinct values of each swept key but the seed: numbers in order, others as given."""
    pairs = (
        (key, value) for result in results for key, value in result.varied.items() if key != "seed"
    )
    values = {
        key: list({spell(value): value for _, value in own}.values())
        for key, own in grouped(pairs, lambda pair: pair[0]).items()
    }
    return {key: sorted(own) if all(map(_is_number, own)) else own for key, own in values.items()}


def _axes(result: Result, values: dict[str, list[Any]]) -> tuple[str, ...]:
    """The keys that its picture is drawn over: those with the most values, numbers first."""
    keys = sorted((key for key in result.varied if key in values), key=lambda k: -len(values[k]))
    numbers = [key for key in keys if _is_number(result.varied[key])]
    chosen = numbers or keys
    if len(chosen) > 1 and len(values[chosen[1]]) > 2:
        return chosen[0], chosen[1]
    return tuple(numbers[:1])


def _place(result: Result, keys: Sequence[str]) -> tuple[str, ...]:
    return tuple(spell(result.varied[key]) for key in keys)


def _rest(result: Result, keys: Sequence[str]) -> str:
    """The settings that tell its line or panel from the others."""
    return result.settings_but(*keys, "seed")


def _mean(results: Sequence[Result]) -> NDArray[np.float64]:
    """The mean score and the mean ends of its interval, as figures show them."""
    scores = [(result.score, *result.interval) for result in results]
    return results[0].measure.scale * np.array(scores).mean(axis=0)


def _over_seeds(results: Sequence[Result]) -> str:
    n_seeds = len({result.entry.seed for result in results})
    return f"Means over {n_seeds} seeds. " if n_seeds > 1 else ""


def _curves(results: Sequence[Result], key: str) -> Iterator[Block]:
    every = list(dict.fromkeys(_rest(result, [key]) for result in results))
    series = {
        name: Series(name or results[0].entry.choices["model"], SERIES[index], "o", "-")
        for index, name in enumerate(every[:_MAX_LINES])
    }
    shown = [result for result in results if _rest(result, [key]) in series]
    variants, banded = grouped(shown, lambda result: result.variant), len(series) <= _MAX_BANDS
    values = sorted({result.varied[key] for result in shown})

    chart, all_axes = charts.panels(len(variants), 1.9, per_row=1, sharex=True)
    for axes, (variant, members) in zip(all_axes, variants.items(), strict=True):
        for name, curve in grouped(members, lambda result: _rest(result, [key])).items():
            points = grouped(curve, lambda result: result.varied[key])
            scores, *band = np.transpose([_mean(points[x]) for x in sorted(points)])
            charts.line_with_band(
                axes, sorted(points), scores, series[name], band if banded else None
            )
        if values[0] > 0 and values[-1] / values[0] >= 30:
            charts.log_x_axis(axes)
        elif len(values) <= 6:
            axes.set_xticks(values, [f"{value:g}" for value in values])
        charts.score_axis(axes, results[0].measure, (result.chance for result in members))
        axes.set(title=variant, xlabel=key)
    charts.share_y_limits(all_axes)
    charts.legend(chart, [*series.values(), CHANCE])
    caption = _over_seeds(shown) + "Bands are 95% intervals." * banded
    yield figure_of("swept", f"{results[0].measure.title} by {key}", chart, shown, caption)
    yield from left_out(len(series), len(every), "curves")


def _heat_maps(results: Sequence[Result], keys: Sequence[str]) -> Iterator[Block]:
    values = _values(results)
    columns, rows = ([spell(value) for value in values[key]] for key in keys)
    if _is_number(values[keys[1]][0]):
        rows.reverse()
    every = grouped(
        results, lambda result: ", ".join(filter(None, (_rest(result, keys), result.variant)))
    )
    grids = {
        title: {
            at: _mean(own)[0] for at, own in grouped(members, lambda x: _place(x, keys)).items()
        }
        for title, members in list(every.items())[:_MAX_PANELS]
    }
    measure = results[0].measure
    chance = measure.scale * min(result.chance for result in results)
    scores = [score for grid in grids.values() for score in grid.values()]
    # Ten points at least, so that noise is not painted as a pattern.
    norm = Normalize(min(*scores, max(scores) - measure.scale / 10), max(scores))

    chart, all_axes = charts.panels(
        len(grids), min(max(0.16 * len(rows), 0.8), 3.4) + 0.6, per_row=1
    )
    for axes, (title, grid) in zip(all_axes, grids.items(), strict=True):
        cells = [[grid.get((column, row), np.nan) for column in columns] for row in rows]
        charts.heat_map(axes, cells, rows, columns, norm, digits=measure.digits)
        charts.panel_title(axes, title)
        axes.set(xlabel=keys[0], ylabel=keys[1])
    charts.colour_bar(all_axes, norm, f"{measure.axis_label} (chance: {chance:.3g})")
    caption = f"{_over_seeds(results)}The best cell is picked on test rows, so it is optimistic."
    yield figure_of("swept", f"{measure.title} by {' and '.join(keys)}", chart, results, caption)
    yield from left_out(len(grids), len(every), "panels")
