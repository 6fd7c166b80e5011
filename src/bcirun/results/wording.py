"""Numbers and lists as text, for sentences and table cells."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from bcirun.evaluation.measures import measure_of

TOO_FEW_PEOPLE = "too few people to generalise"
INTERVAL_UNITS = {"subject": "subjects", "trial": "trials", "block": "blocks of time"}
"""What each `ci_unit` is called in a sentence."""


def percent(fraction: float | None) -> str:
    return "" if fraction is None or math.isnan(fraction) else f"{100 * fraction:z.1f}"


def interval_of(row: Mapping[str, Any], score: str = "") -> tuple[float, float]:
    """The interval of the main score, or of `accuracy`, in a row of the summary or the audit."""
    if score == "accuracy":
        return row["accuracy_low"], row["accuracy_high"]
    return row[measure_of(row).low], row[measure_of(row).high]


def score_cell(row: Mapping[str, Any], score: str = "") -> str:
    """Such as `71.2 [64.0, 77.5]`, for the main score or for `accuracy`."""
    if row["status"] != "done":
        return str(row["status"])
    measure = measure_of(row)
    if not (value := measure.text(row[score or measure.name])):
        return "undefined"
    low, high = map(measure.text, interval_of(row, score))
    return value + (low and f" [{low}, {high}]")


def score_with_interval(row: Mapping[str, Any], score: str = "") -> str:
    """Such as `71.2% (64.0 to 77.5)`, for a sentence."""
    measure = measure_of(row)
    low, high = map(measure.text, interval_of(row, score))
    return f"{measure.spoken(row[score or measure.name])} ({low} to {high})"


def score_phrase(row: Mapping[str, Any]) -> str:
    return f"a {measure_of(row).label} of {score_with_interval(row)}"


def p_value(p: float | None) -> str:
    if p is None or math.isnan(p):
        return ""
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}" if p >= 1e-12 else "< 1e-12"


def amount(value: float | None) -> str:
    """With three significant digits, or from 100 up as a whole number."""
    if value is None or math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(words: Iterable[str], limit: int = 6) -> str:
    """The distinct words as `a, b and c`."""
    distinct = list(dict.fromkeys(words))
    if len(distinct) > limit:
        distinct[limit - 1 :] = [f"{len(distinct) - limit + 1} more"]
    return " and ".join(filter(None, (", ".join(distinct[:-1]), *distinct[-1:])))
