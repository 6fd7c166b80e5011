"""Which channels and features were chosen, and which were rejected."""

import re
from collections.abc import Iterable, Iterator, Sequence

from bcirun.report.blocks import Block, Figure, Table
from bcirun.report.drawing.axes import Scale
from bcirun.report.drawing.bars import ranking
from bcirun.report.drawing.canvas import Canvas
from bcirun.report.drawing.colours import AMBER
from bcirun.report.drawing.grids import colour_bar, heat_map
from bcirun.report.drawing.scalp import placed, scalp_map
from bcirun.report.results import Result, drawn_for_each, figure, stamp, studies
from bcirun.report.wording import amount, joined

_MOST_FIGURES = 4
_SEPARATOR = " | "


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    scored = [one for one in results if _importance(one)]
    selectors = [one for one in scored if one.tally("channel_importance")]
    yield from drawn_for_each(selectors or scored, _channels, _MOST_FIGURES)
    if rows := [_overlap(one) for one in results if one.tally("channel_overlap")]:
        title = "Chosen channels that are in each of the given sets"
        caption = "Means over folds. The sets are those of features.compare_with."
        yield Table("overlap", title, rows, stamp(scored), caption)
    choosers = [one for one in results if one.tally("chosen_features")]
    yield from drawn_for_each(choosers, _features, max(len(studies(choosers)), 2))
    if rows := [row for one in results for row in _rejections(one)]:
        caption = "Means over folds. A channel is listed with the share of fits that rejected it."
        title = "Rejected channels and training trials"
        yield Table("rejected", title, rows, caption=caption, folded=len(rows) > 12)


def _importance(result: Result) -> dict[str, float]:
    return result.tally("channel_importance") or result.tally("xgboost_importance")


def _channels(result: Result) -> Figure:
    values, shares = _importance(result), result.tally("chosen_channels")
    by_selector, by_xgboost = result.tally("channel_importance"), result.tally("xgboost_importance")
    source = "Importance to the selector" if by_selector else "XGBoost importance"
    scale = Scale.around(values.values(), source, pad=0)
    chosen = [name for name, share in shares.items() if share >= 0.5] if by_selector else []
    canvas, caption = Canvas(), "Means over folds and subjects."
    if chosen and placed(values):
        canvas.legend([("chosen in at least half of the folds", "ring", AMBER)])
    whole = canvas.take(520)
    if on_scalp := placed(values):
        scalp_map(canvas, whole.inset(right=340), values, scale, chosen)
        colour_bar(canvas, scale, indent=400)
        if others := [name for name in values if name not in on_scalp]:
            caption += f" With no place on the map: {joined(others)}."
            if taken := [name for name in others if name in chosen]:
                caption += f" Of those, chosen: {joined(taken)}."
    else:
        ranking(canvas, whole.inset(right=360), values, source)
    if by_xgboost or on_scalp:
        title = "XGBoost ranking" if by_xgboost else source
        ranking(canvas, whole.inset(left=610), by_xgboost or values, title)
    return figure("channels", "Channels by importance", canvas, [result], caption)


def _overlap(result: Result) -> dict[str, str]:
    shared = {f"in {name}": amount(n) for name, n in result.tally("channel_overlap").items()}
    n_chosen = sum(result.tally("chosen_channels").values())
    return {"job": result.full_name, "chosen": amount(n_chosen), **shared}


def _features(result: Result) -> Figure:
    shares = {name: 100 * share for name, share in result.tally("chosen_features").items()}
    canvas, scale = Canvas(), Scale(0, 100, "Chosen in % of folds")
    if all(_SEPARATOR in name for name in shares):
        cells = {tuple(name.rsplit(_SEPARATOR, 1)): share for name, share in shares.items()}
        columns, rows = (_in_natural_order(names) for names in zip(*cells, strict=True))
        grid = [[cells.get((column, row), 0) for column in columns] for row in rows[::-1]]
        panel = canvas.take(min(30 * len(rows), 400) + 60)
        heat_map(canvas, panel, grid, rows[::-1], columns, scale, digits=None)
        colour_bar(canvas, scale)
    else:
        ranking(canvas, canvas.take(min(22 * len(shares), 400) + 34), shares, scale.label)
    caption = "Over all subjects. What was never chosen is left out."
    return figure("features", "Which features were chosen", canvas, [result], caption)


def _in_natural_order(names: Iterable[str]) -> list[str]:
    def parts(name: str) -> list[str | float]:
        pieces = re.split(r"(\d+\.?\d*)", name)
        return [float(piece) if i % 2 else piece for i, piece in enumerate(pieces)]

    return sorted(set(names), key=parts)


def _rejections(result: Result) -> Iterator[dict[str, str]]:
    for cohort in result.notes:
        if (trials := cohort["tallies"].get("rejected_trials")) is None:
            continue
        channels = cohort["tallies"].get("rejected_channels", {})
        yield {
            "job": result.full_name,
            "subject": joined(cohort["subjects"]),
            "trials": ", ".join(f"{name}: {n:.1f}" for name, n in trials.items()),
            "channels": ", ".join(f"{name} ({n:.0%})" for name, n in channels.items()) or "none",
        }
