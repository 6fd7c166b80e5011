"""The time column of a table, in seconds, whatever it is written in."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.core.errors import UserError, notify
from bcirun.io import clock
from bcirun.io.text import Table

_LOWEST_RATE_OF_FEATURES_HZ = 0.19
"""Time steps above 5 are read as milliseconds, unless dataset.sfreq says otherwise."""
_TIME = re.compile(
    r"t|times?|time\d+hz|timestamps?|unixtime(stamp)?|datetime|seconds?|secs?|elapsed(time)?"
)


def time_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.names)) if _TIME.fullmatch(table.key(column))]


def seconds_of(
    table: Table, column: int, known_rate: float | None, precomputed: bool = False
) -> NDArray[np.float64] | None:
    """The time of each row, NaN where it has none. None if the column gives no times."""
    stamps = _clock_times(table, column) if table.is_text(column) else table.numbers(column)
    present = stamps[np.isfinite(stamps)]
    if 2 * len(present) < len(stamps) or not np.ptp(present):
        return None
    if table.is_text(column):
        return stamps
    lowest_rate: float = clock.LOWEST_RATE_HZ
    if precomputed:
        lowest_rate = known_rate / 2 if known_rate else _LOWEST_RATE_OF_FEATURES_HZ
    unit = seconds_in_unit(present, table.units[column], known_rate, lowest_rate)
    return None if unit is None else stamps * unit


def check_order(table: Table, stamps: NDArray[np.float64]) -> None:
    """Every row must have a time, and the time must go forward."""
    if not np.isfinite(stamps).all():
        line = table.cells.index[np.argmin(np.isfinite(stamps))]
        raise UserError(f"{table.path}, line {line}, has no time. Fix or delete the line.")
    steps = np.diff(stamps)
    is_back = steps < -min(clock.JITTER_SECONDS, np.ptp(stamps) / 2)
    if is_back.any() or steps.sum() <= 0:
        line = table.cells.index[1 + np.argmax(is_back)]
        raise UserError(
            f"{table.path}, line {line}: the time goes back. Sort the rows by time. If the file "
            "holds several recordings or trials, number them in a column named run or trial."
        )


def _clock_times(table: Table, column: int) -> NDArray[np.float64]:
    """Seconds since the first row, from dates with times or from times of day."""
    text = table.cells[column].astype(str).str.strip().str.replace(",", ".")
    moments = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if moments.notna().any():
        return np.asarray((moments - moments.min()).dt.total_seconds(), dtype=np.float64)
    parts = text.str.extract(r"(\d+):(\d\d):(\d\d\.?\d*)").astype(float)
    return np.unwrap(parts.to_numpy() @ [3600, 60, 1], period=86400)


def seconds_in(unit: str) -> float | None:
    if unit.lower().startswith(("ms", "milli")):
        return 1e-3
    if unit.lower().startswith(("us", "\u00b5s", "\u03bcs", "micro")):
        return 1e-6
    return {"n": 1e-9, "s": 1.0}.get(unit[:1].lower())


def seconds_in_unit(
    stamps: NDArray[np.float64], unit: str, known_rate: float | None, lowest_rate: float
) -> float | None:
    """The unit of a time column: as its name says, or the one that gives a possible rate."""
    if (seconds := seconds_in(unit)) is not None:
        return seconds
    units = (1.0, 1e-3, 1e-6, 1e-9)
    for seconds in units:
        if 1e9 < stamps[0] * seconds < 4e9:  # Unix time
            return seconds
    if ((steps := np.diff(stamps)) == 1).mean() > 0.98:
        # It may count samples, and then gives no rate. It can still show gaps, or the cue at 0.
        is_useful = (steps.min() > 0 and steps.max() > 1) or stamps[0] < 0
        return 1 / known_rate if known_rate and is_useful else None
    rates = {seconds: 1 / (_usual_step(stamps) * seconds) for seconds in units}
    seconds = next((stated for stated in units if rates[stated] >= lowest_rate), 1.0)
    if seconds != 1 and known_rate is None:
        notify(f"The time column is read in units of {seconds:g} s.", level="note")
    return seconds


def _usual_step(stamps: NDArray[np.float64]) -> float:
    """The median step, over stretches longer than a burst. A pause or a restart affects few."""
    apart = max(min(len(stamps) // 8, 500), 1)
    steps = (stamps[apart:] - stamps[:-apart]) / apart
    forward = np.diff(stamps)[np.diff(stamps) > 0]
    if (np.diff(stamps) < -np.ptp(stamps) / 2).any() or np.median(steps) <= 0:
        return float(np.median(forward)) if len(forward) else 1.0
    return float(np.median(steps))
