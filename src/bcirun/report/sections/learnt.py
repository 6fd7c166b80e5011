"""What the decoder learnt: its activation patterns, and what each mask costs it."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from bcirun.core.diagnostics import Pattern
from bcirun.core.montage import has_position
from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, Text, drawn_for_each, figure_of
from bcirun.report.scalp import signed_panels
from bcirun.report.style import BLUE, GREY, INK, MIST
from bcirun.results import masks
from bcirun.results.view import Result, grouped, leading, stamp
from bcirun.results.wording import counted, joined

_MAX_PATTERN_FIGURES = 2
_MAX_PATTERNS = 6
_MAX_LISTED = 12
_MAX_MASK_FIGURES = 4
_OF_SOURCES = (
    "Each map shows how strongly the electrodes see one source: the one whose power changes most "
    "when the decoder leans to that class or trace. It is blue for a fall, and red for a rise. Of "
    "two classes, each gets the source that falls most, as its rise is the other's fall."
)
_OF_CHANNELS = (
    "Each map shows how the channels' values go with the decoder's output: blue is lower, and red "
    "is higher."
)


def mask_blocks(results: Sequence[Result]) -> Iterator[Block]:
    losses = masks.mask_losses(results)
    for result in leading(list(losses), _MAX_MASK_FIGURES):
        yield Text(masks.sentence(result, losses[result]))
        yield _losses(result, losses[result])
    if losses:
        rows = [masks.loss_cells(result, loss) for result in losses for loss in losses[result]]
        caption = f"The score less the score under the mask. {masks.EXPLANATION}"
        yield Table("masks", "What each mask costs", rows, stamp(losses), caption, folded=True)


def pattern_blocks(results: Sequence[Result]) -> Iterator[Block]:
    listed = [job for job in leading(results, _MAX_LISTED) if _cohorts(job)]
    listed = [result for result in listed if not result.leaks] or listed
    yield from drawn_for_each(listed, _patterns, _MAX_PATTERN_FIGURES)
    if rows := [row for result in listed for row in _peaks(result)]:
        caption = "From each model's first fold. Each job's notes.json has every channel's value."
        yield Table("patterns", "Where each pattern peaks", rows, stamp(listed), caption, True)


def _cohorts(result: Result) -> list[Any]:
    """The notes of those that have patterns."""
    return [cohort for cohort in result.notes if cohort["exhibits"].get("patterns")]


def _share_electrodes(cohorts: Sequence[Any]) -> bool:
    """Channel 5 of one person's grid is not channel 5 of another's."""
    each = (cohort["exhibits"]["patterns"][0]["values"] for cohort in cohorts)
    return len(cohorts) == 1 or all(2 * sum(map(has_position, own)) > len(own) for own in each)


def _mean(patterns: Sequence[Pattern]) -> dict[str, float]:
    """A channel that a model left out counts as 0."""
    each = [_one_sign(one["values"]) if one["of_source"] else one["values"] for one in patterns]
    channels = dict.fromkeys(name for values in each for name in values)
    return {name: float(np.mean([values.get(name, 0) for values in each])) for name in channels}


def _one_sign(field: dict[str, float]) -> dict[str, float]:
    """A field's other pole would read as a change the other way, and would cancel over people."""
    peak = max(field.values(), key=abs)
    return {name: math.copysign(value, peak) for name, value in field.items()}


def _patterns(result: Result) -> Figure:
    cohorts = _cohorts(result)
    drawn = cohorts if _share_electrodes(cohorts) else cohorts[:1]
    found = (pattern for cohort in drawn for pattern in cohort["exhibits"]["patterns"])
    by_name = dict(list(grouped(found, lambda pattern: pattern["name"]).items())[:_MAX_PATTERNS])
    means = {name: _mean(own) for name, own in by_name.items()}
    top = max(abs(value) for values in means.values() for value in values.values()) or 1
    every = [pattern for own in by_name.values() for pattern in own]
    chart = signed_panels(means, Normalize(-top, top), "Pattern, in no unit")
    features = result.job.config()["features"]
    sentences = (
        _OF_SOURCES if every[0]["of_source"] else _OF_CHANNELS,
        not every[0]["of_source"] and f"Shown: {joined((one['note'] for one in every), 4)}.",
        "These are activation patterns (Haufe et al. 2014), not weights, from the first fold's "
        "training rows.",
        len(drawn) > 1 and f"It is the mean over {counted(len(drawn), 'subject')}.",
        len(drawn) == 1 < len(result.notes) and f"This is subject {joined(drawn[0]['subjects'])}.",
        len(drawn) < len(cohorts) and "Channels with no known place are not averaged over people.",
        isinstance(features, dict)
        and features.get("recenter")
        and "Re-centring has mixed the channels, so the places are rough.",
        not result.above_chance and "This score is not above chance, so they may show only noise.",
    )
    caption = " ".join(sentence for sentence in sentences if sentence)
    return figure_of("patterns", "Activation patterns", chart, [result], caption)


def _peaks(result: Result) -> Iterator[dict[str, str]]:
    for cohort in result.notes:
        for pattern in cohort["exhibits"].get("patterns", ()):
            values = pattern["values"]
            peaks = sorted(values, key=lambda name: -abs(values[name]))[:3]
            yield {
                "job": result.full_name,
                "subject": joined(cohort["subjects"], 3),
                "pattern": pattern["name"],
                "of": pattern["note"],
                "largest at": ", ".join(f"{name} ({values[name]:+.2f})" for name in peaks),
            }


def _losses(result: Result, losses: Sequence[masks.Loss]) -> Figure:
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
