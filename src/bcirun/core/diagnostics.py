"""What steps and models report about their fit, beside their output. It is kept in notes.json."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

FoldStatistics = dict[str, dict[str, float]]
"""Numbers by topic and name, averaged over folds: `{"chosen_channels": {"C3": 1, "C4": 1}}`."""


class SplitData(TypedDict):
    folds: list[str]
    """For each fold, a digit a trial, in time order: 0 unused, 1 trained on, 2 tested, 3 both."""
    labels: list[int]
    runs: list[list[Any]]
    """Each run's first trial, subject, session and name."""


class LabelledTraces(TypedDict):
    step: float
    traces: dict[str, list[float]]
    labels: list[int]


class SpikeEncoding(TypedDict):
    channel: str
    signal: list[float]
    spikes: list[int]
    reconstruction: list[float]


class ReservoirData(TypedDict):
    """`before` and `after` refer to learning. A connection is its source, target and weight."""

    positions: list[list[float]]
    inputs: list[int]
    input_names: list[str]
    activity_before: list[float]
    activity_after: list[float]
    strongest_before: list[Any]
    strongest_after: list[Any]


class Pattern(TypedDict):
    """An activation pattern. A model's largest value is 1 in size."""

    name: str
    """Its class or trace."""
    note: str
    """Its component, or the quantity that it shows."""
    of_source: bool
    """It is the field of a source, and its peak has the sign of the change in that one's power."""
    values: dict[str, float]


class FigureData(TypedDict, total=False):
    """What the report draws a method's own figures from. It is kept for the first fold."""

    split: SplitData
    cues: dict[str, list[Any]]
    """For sliding windows: the columns subject, session, run, trial and cue."""
    labels: LabelledTraces
    r_squared: dict[str, list[float]]
    """By kind of feature: the best channel's r-squared with each trace, and with their sum."""
    encoding: SpikeEncoding
    reservoir: ReservoirData
    patterns: list[Pattern]


@dataclass(frozen=True)
class StepDiagnostics:
    """Statistics, figure data and costs, collected from fitted steps. `+` joins two."""

    fold_statistics: FoldStatistics = field(default_factory=dict)
    figure_data: FigureData = field(default_factory=lambda: FigureData())
    seconds: float = 0.0
    """For one window."""
    n_bytes: float = 0.0
    adapting: tuple[str, ...] = ()
    """The steps that were found to learn from the test rows."""

    def __add__(self, other: "StepDiagnostics") -> "StepDiagnostics":
        return StepDiagnostics(
            self.fold_statistics | other.fold_statistics,
            self.figure_data | other.figure_data,
            self.seconds + other.seconds,
            self.n_bytes + other.n_bytes,
            self.adapting + other.adapting,
        )
