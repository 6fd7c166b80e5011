"""A curve over one swept number, or a heat map over two swept keys."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean
from typing import Any

from bcirun.config.overrides import spell
from bcirun.report.blocks import Block
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Canvas, Key
from bcirun.report.drawing.colours import GREY, series_colour
from bcirun.report.drawing.grids import colour_bar, heat_map
from bcirun.report.drawing.lines import Line, draw_lines
from bcirun.report.results import Result, figure, grouped, left_out, settings, studies

_MOST_PANELS = 12
_MOST_LINES = 8
_MOST_BANDS = 3
_LABEL = "Balanced accuracy, %"


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        for keys, members in grouped(study, partial(_axes, values=_values(study))).items():
            if not keys or len({_place(one, keys) for one in members}) < 2:
                continue
            if len(keys) == 1:
                yield from _curves(members, keys[0])
            else:
                yield from _heat_maps(members, keys)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _values(results: Sequence[Result]) -> dict[str, list[Any]]:
    """The distinct values of each swept key but the seed: numbers in order, others as given."""
    pairs = ((key, value) for one in results for key, value in one.varied.items() if key != "seed")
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
    return settings({k: v for k, v in result.varied.items() if k not in (*keys, "seed")})


def _mean(results: Sequence[Result], column: str = "balanced_accuracy") -> float:
    return 100 * fmean(one.row[column] for one in results)


def _over_seeds(results: Sequence[Result]) -> str:
    n_seeds = len({one.entry.seed for one in results})
    return f"Means over {n_seeds} seeds. " if n_seeds > 1 else ""


def _curves(results: Sequence[Result], key: str) -> Iterator[Block]:
    every = list(dict.fromkeys(_rest(one, [key]) for one in results))
    colours = {name: series_colour(i) for i, name in enumerate(every[:_MOST_LINES])}
    shown = [one for one in results if _rest(one, [key]) in colours]
    xs = sorted({one.varied[key] for one in shown})
    spread = Scale.around(xs, key, log=xs[0] > 0 and xs[-1] / xs[0] >= 30)
    across = Scale(spread.low, spread.high, key, spread.log, xs)
    ends = (100 * one.row[name] for one in shown for name in ("ci_low", "ci_high", "chance"))
    up = Scale.of_percents(ends, _LABEL)

    canvas = Canvas()
    legend = [
        Key(name or shown[0].entry.choices["model"], "line", c) for name, c in colours.items()
    ]
    canvas.legend([*legend, ("chance", "dashes", GREY)])
    variants = grouped(shown, lambda one: one.variant)
    for panel, (variant, members) in zip(
        canvas.panels(len(variants), 330), variants.items(), strict=True
    ):
        axes = Axes.within(canvas, panel, across, up, variant)
        for chance in {one.row["chance"] for one in members}:
            axes.level(100 * chance)
        series = grouped(members, lambda one: _rest(one, [key]))
        lines = [
            _line(own, key, colours[name], banded=len(colours) <= _MOST_BANDS)
            for name, own in series.items()
        ]
        draw_lines(axes, lines, dots=True)
    caption = _over_seeds(shown) + "Bands are 95% intervals." * (len(colours) <= _MOST_BANDS)
    yield figure("swept", f"Balanced accuracy by {key}", canvas, shown, caption)
    yield from left_out(len(colours), len(every), "curves")


def _line(results: Sequence[Result], key: str, colour: str, banded: bool) -> Line:
    points = grouped(sorted(results, key=lambda one: one.varied[key]), lambda one: one.varied[key])
    scores, low, high = (
        [_mean(own, column) for own in points.values()]
        for column in ("balanced_accuracy", "ci_low", "ci_high")
    )
    return Line(list(points), scores, colour, *((low, high) if banded else ()))


def _heat_maps(results: Sequence[Result], keys: Sequence[str]) -> Iterator[Block]:
    values = _values(results)
    columns, rows = ([spell(value) for value in values[key]] for key in keys)
    if _is_number(values[keys[1]][0]):
        rows.reverse()
    every = grouped(results, lambda one: ", ".join(filter(None, (_rest(one, keys), one.variant))))
    grids = {
        title: {at: _mean(own) for at, own in grouped(members, lambda x: _place(x, keys)).items()}
        for title, members in list(every.items())[:_MOST_PANELS]
    }
    chance = 100 * min(one.row["chance"] for one in results)
    scores = [score for grid in grids.values() for score in grid.values()]
    # Ten points at least, so that noise is not painted as a pattern.
    scale = Scale(min(*scores, max(scores) - 10), max(scores), f"{_LABEL} (chance: {chance:.3g})")

    canvas = Canvas()
    panels = canvas.panels(len(grids), min(max(26 * len(rows), 130), 420) + 90, per_row=2)
    for panel, (title, grid) in zip(panels, grids.items(), strict=True):
        cells = [[grid.get((column, row)) for column in columns] for row in rows]
        heat_map(
            canvas,
            panel,
            cells,
            rows,
            columns,
            scale,
            title=title,
            row_label=keys[1],
            column_label=keys[0],
        )
    colour_bar(canvas, scale)
    caption = f"{_over_seeds(results)}The best cell is picked on test rows, so it is optimistic."
    yield figure("swept", f"Balanced accuracy by {' and '.join(keys)}", canvas, results, caption)
    yield from left_out(len(grids), len(every), "panels")
