"""What the decoder learnt: its activation patterns."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import Normalize

from bcirun.core.diagnostics import Pattern
from bcirun.core.montage import has_position
from bcirun.report.blocks import Block, Figure, Table, drawn_for_each, figure_of
from bcirun.report.scalp import signed_panels
from bcirun.results.view import Result, grouped, leading, stamp, strict_if_any
from bcirun.results.wording import counted, joined

_MAX_FIGURES = 2
_MAX_PATTERNS = 6
_MAX_LISTED = 12
_OF_SOURCES = (
    "Each map shows how strongly the electrodes see one source: the one whose power changes most "
    "when the decoder leans to that class or trace. It is blue for a fall, and red for a rise. Of "
    "two classes, each gets the source that falls most, as its rise is the other's fall."
)
_OF_CHANNELS = (
    "Each map shows how the channels' values go with the decoder's output: blue is lower, and red "
    "is higher."
)


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    listed = strict_if_any([result for result in leading(results, _MAX_LISTED) if _cohorts(result)])
    yield from drawn_for_each(listed, _patterns, _MAX_FIGURES)
    if rows := [row for result in listed for row in _peaks(result)]:
        caption = "From each model's first fold. Each job's notes.json has every channel's value."
        yield Table("patterns", "Where each pattern peaks", rows, stamp(listed), caption, True)


def _cohorts(result: Result) -> list[Any]:
    """The notes of each cohort that has patterns."""
    return [cohort for cohort in result.notes if cohort["exhibits"].get("patterns")]


def _share_electrodes(cohorts: Sequence[Any]) -> bool:
    """Channel 5 of one person's grid is not channel 5 of another's."""
    each = (cohort["exhibits"]["patterns"][0]["values"] for cohort in cohorts)
    return len(cohorts) == 1 or all(2 * sum(map(has_position, own)) > len(own) for own in each)


def _mean(patterns: Sequence[Pattern]) -> dict[str, float]:
    """A channel that a model left out counts as 0."""
    each = list(map(_values, patterns))
    channels = dict.fromkeys(name for values in each for name in values)
    return {name: float(np.mean([values.get(name, 0) for values in each])) for name in channels}


def _values(pattern: Pattern) -> dict[str, float]:
    """A source's field is given one sign throughout, that of its peak.

    Its other pole would look like a change the other way, and would cancel over people.
    """
    values = pattern["values"]
    if not pattern["of_source"]:
        return values
    peak = max(values.values(), key=abs)
    return {name: math.copysign(value, peak) for name, value in values.items()}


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
        not every[0]["of_source"] and f"Shown: {joined((each['note'] for each in every), 4)}.",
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
