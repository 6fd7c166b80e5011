"""Take training and test rows through a decoder's steps, leaking only as the protocol says."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bcirun.decoding.cost import step_seconds, stored_bytes
from bcirun.decoding.decoder import fit_step
from bcirun.evaluation.protocol import Protocol
from bcirun.samples import Samples, concatenate, with_columns
from bcirun.steps import Exhibits, Step, Tallies


@dataclass(frozen=True)
class Remarks:
    """What steps have to tell, once they are fitted and gone."""

    tallies: Tallies = field(default_factory=dict)
    exhibits: Exhibits = field(default_factory=dict)
    seconds: float = 0.0
    """For one window."""
    n_bytes: float = 0.0

    @classmethod
    def of(cls, step: Step, example: Samples | None) -> Self:
        """Given example rows, the step is also timed, measured and asked for its exhibits."""
        if example is None:
            return cls(step.tallies())
        seconds = step_seconds([step], example)
        return cls(step.tallies(), step.exhibits(), seconds, stored_bytes(step) * step.fitted)

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks(
            self.tallies | other.tallies,
            self.exhibits | other.exhibits,
            self.seconds + other.seconds,
            self.n_bytes + other.n_bytes,
        )


def through_steps(
    steps: Sequence[Step],
    train: Samples,
    test: Samples,
    protocol: Protocol,
    seed: int,
    in_full: bool = False,
) -> tuple[Samples, Samples, Remarks]:
    remarks = Remarks()
    for step in steps:
        example = test if in_full else None
        if protocol.sees_all_rows(step):
            untested = replace(train, rows=with_columns(train.rows, tests=False))
            step, both = fit_on_all_rows(step, concatenate([untested, test]), seed)
            train, test = both.take(~both.rows["tests"]), both.take(both.rows["tests"])
        else:
            step, train = fit_step(step, train, seed)
            test = step.transform(test)
        remarks += Remarks.of(step, example)
    return train, test, remarks


def fit_on_all_rows(step: Step, samples: Samples, seed: int) -> tuple[Step, Samples]:
    """The leak itself. Here balancing and rejection drop rows that would have been tested."""
    trains = samples.rows["trains"]
    if np.all(trains):
        return fit_step(step, samples, seed)
    step, fixed_windows = fit_step(step, samples.take(trains), seed)
    sliding = samples.take(
        ~trains & np.isin(samples.rows["trial_id"], fixed_windows.rows["trial_id"])
    )
    return step, concatenate([fixed_windows, step.transform(sliding)])
