"""The score that ranks jobs, for each kind of target, and how it is written.

It imports nothing heavy, since the terminal needs it to print a finished table.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple


class Measure(NamedTuple):
    name: str
    low: str
    high: str
    """The summary's columns for the score, and for the ends of its interval."""
    label: str
    is_percent: bool
    counts: str
    """What the summary's `n_trials` counts."""
    null: str
    """What a permutation test compares it with."""
    beside: Mapping[str, str]
    """The columns that a short table shows beside it, by their headings."""

    @property
    def columns(self) -> tuple[str, str, str]:
        return self.name, self.low, self.high

    @property
    def legend(self) -> str:
        """The line under a table of scores."""
        return "Percent, with 95% intervals." if self.is_percent else "With 95% intervals."

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]

    @property
    def scale(self) -> int:
        """Figures show the score times this."""
        return 100 if self.is_percent else 1

    @property
    def digits(self) -> int:
        """How many decimals a cell of a heat map shows."""
        return 0 if self.is_percent else 2

    @property
    def axis_label(self) -> str:
        return self.title + ", %" * self.is_percent

    def text(self, value: float | None, sign: str = "") -> str:
        if value is None or math.isnan(value):
            return ""
        return f"{100 * value:{sign}z.1f}" if self.is_percent else f"{value:{sign}z.3f}"

    def other(self, value: float | None) -> str:
        """Format a `beside` column. An RMSE is in the trace's unit, so it may be of any size."""
        if self.is_percent or value is None or math.isnan(value):
            return self.text(value)
        return f"{value:z.3g}"

    def spoken(self, value: float) -> str:
        """The value with its unit, for a sentence."""
        return self.text(value) + "%" * self.is_percent

    def spoken_change(self, change: float) -> str:
        return self.text(change) + " points" * self.is_percent

    def chance(self, row: Mapping[str, Any]) -> float:
        """The row's chance level. For a correlation it is 0, which the summary leaves out."""
        return float(row["chance"]) if self.is_percent else 0.0


BALANCED_ACCURACY = Measure(
    "balanced_accuracy", "ci_low", "ci_high", "balanced accuracy", True, "trial",
    "shuffled labels", {"chance": "chance", "accuracy": "accuracy"},
)  # fmt: skip
PEARSON_R = Measure(
    "pearson_r", "r_low", "r_high", "Pearson r", False, "row",
    "traces that are shifted in time", {"R²": "r2", "RMSE": "rmse"},
)  # fmt: skip


def measure_of(row: Mapping[str, Any]) -> Measure:
    """The measure of a summary or audit row. An audit has `pearson_r` only for traces."""
    is_audit_row = "check" in row and PEARSON_R.name in row
    is_scored = row.get(PEARSON_R.low) is not None and not math.isnan(row[PEARSON_R.low])
    return (
        PEARSON_R
        if is_audit_row or is_scored or row.get("task") == "trajectory"
        else BALANCED_ACCURACY
    )
