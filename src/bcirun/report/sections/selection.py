"""Which channels and features were chosen, and which were rejected."""

import re
from collections.abc import Iterable, Iterator, Sequence

from matplotlib.colors import Normalize

from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, drawn_for_each, figure_of
from bcirun.report.scalp import on_scalp, scalp_map
from bcirun.results.view import Result, stamp, studies
from bcirun.results.wording import amount, joined

_MAX_FIGURES = 4
_SEPARATOR = " | "
"""notes.json stores a feature under its name alone, such as `C3 | 10 Hz`."""


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    scored = [result for result in results if _importance(result)]
    selectors = [result for result in scored if result.statistics("channel_importance")]
    yield from drawn_for_each(selectors or scored, _channels, _MAX_FIGURES)
    if rows := [_overlap(result) for result in results if result.statistics("channel_overlap")]:
        title = "Chosen channels that are in each of the given sets"
        caption = "Means over folds. The sets are those of features.compare_with."
        yield Table("overlap", title, rows, stamp(scored), caption)
    choosers = [result for result in results if result.statistics("chosen_features")]
    yield from drawn_for_each(choosers, _features, max(len(studies(choosers)), 2))
    if rows := [row for result in results for row in _rejections(result)]:
        caption = "Means over folds. A channel is listed with the share of fits that rejected it."
        title = "Rejected channels and training trials"
        yield Table("rejected", title, rows, caption=caption, folded=len(rows) > 12)


def _importance(result: Result) -> dict[str, float]:
    return result.statistics("channel_importance") or result.statistics("xgboost_importance")


def _channels(result: Result) -> Figure:
    values, shares = _importance(result), result.statistics("chosen_channels")
    by_selector, by_xgboost = (
        result.statistics("channel_importance"),
        result.statistics("xgboost_importance"),
    )
    source = "Importance to the selector" if by_selector else "XGBoost importance"
    chosen = [name for name, share in shares.items() if share >= 0.5] if by_selector else []
    mapped, caption = on_scalp(values), "Means over folds and subjects."
    rankings = {source: values}
    if by_xgboost and by_selector:
        rankings = ({} if mapped else rankings) | {"XGBoost importance": by_xgboost}
    heights = [2.6] * bool(mapped) + [0.3 + 0.12 * min(len(values), 12)] * len(rankings)
    chart, all_axes = charts.panels(
        len(heights), sum(heights) / len(heights), per_row=1, height_ratios=heights
    )
    if mapped:
        head, norm = all_axes.pop(0), Normalize(min(values.values()), max(values.values()))
        scalp_map(head, values, norm, chosen)
        charts.colour_bar(head, norm, source)
        caption += " A frame marks those chosen in at least half of the folds." * bool(chosen)
        if others := [name for name in values if name not in mapped]:
            caption += f" With no place on the map: {joined(others)}."
            if taken := [name for name in others if name in chosen]:
                caption += f" Of those, chosen: {joined(taken)}."
    for axes, (label, importances) in zip(all_axes, rankings.items(), strict=True):
        charts.ranking(axes, importances, label)
    return figure_of("channels", "Channels by importance", chart, [result], caption)


def _overlap(result: Result) -> dict[str, str]:
    shared = {f"in {name}": amount(n) for name, n in result.statistics("channel_overlap").items()}
    n_chosen = sum(result.statistics("chosen_channels").values())
    return {"job": result.full_name, "chosen": amount(n_chosen), **shared}


def _features(result: Result) -> Figure:
    shares = {name: 100 * share for name, share in result.statistics("chosen_features").items()}
    norm, label = Normalize(0, 100), "Chosen in % of folds"
    if all(_SEPARATOR in name for name in shares):
        cells = {tuple(name.rsplit(_SEPARATOR, 1)): share for name, share in shares.items()}
        columns, rows = (_in_natural_order(names) for names in zip(*cells, strict=True))
        grid = [[cells.get((column, row), 0) for column in columns] for row in rows[::-1]]
        width = charts.width_for(len(columns))
        chart, (axes,) = charts.panels(1, min(0.2 * len(rows), 3.4) + 0.5, width=width)
        charts.heat_map(axes, grid, rows[::-1], columns, norm, width - 0.7, digits=None)
        charts.colour_bar(axes, norm, label)
    else:
        chart, (axes,) = charts.panels(1, 0.5 + 0.13 * min(len(shares), 12))
        charts.ranking(axes, shares, label)
    caption = "Over all subjects. What was never chosen is left out."
    return figure_of("features", "Which features were chosen", chart, [result], caption)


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
