"""`dataset=simulated`: who is recorded, and in what order the trials come."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from bcirun.core.bounds import Count, Fraction, NonNegative, Positive
from bcirun.core.errors import UserError, listing
from bcirun.core.memory import require_memory
from bcirun.core.recording import Classes, Event, Name, Recording
from bcirun.datasets.base import Dataset
from bcirun.datasets.simulated.ecog import simulate_ecog
from bcirun.datasets.simulated.eeg import Confound, Head, simulate_eeg

_REST = "rest"
_MOTOR_SITES = ("C4", "C3", "Cz", "FC4", "FC3", "FC6", "FC5", "CP4", "CP3")
_ECOG_RUNS = {1: "train", 2: "test"}
_LEAD_IN, _JITTER = 3.0, 0.5


@dataclass(kw_only=True)
class Simulated(Dataset):
    origin: ClassVar[Literal["simulated"]] = "simulated"

    seed: int = 0
    signal: Literal["eeg", "ecog"] = "eeg"
    effect: NonNegative = 1.0
    spread: Fraction = 0.0
    shift: float = 0.0
    confound: Confound | None = None
    events: Sequence[Name] = ("left", "right")
    electrodes: Sequence[str] | Count = ("Fz", "C3", "Cz", "C4", "Pz")
    eye_electrodes: Sequence[str] = ("EOG",)
    sfreq: Positive = 128.0
    mains: Positive = 50.0
    n_subjects: Count = 2
    n_sessions: Count = 1
    n_runs: Count = 3
    n_trials: Count = 20
    trial_length: Positive = 3.0
    pause: NonNegative = 2.5
    lead: NonNegative = 0.3

    def __post_init__(self) -> None:
        if len(set(self.events)) < 2:
            raise UserError("dataset.events needs at least two different labels.")
        if len(self.movements) > len(self.names):
            raise UserError(
                f"dataset.electrodes gives {len(self.names)} channels, and each of "
                f"{listing(self.movements)} needs one of its own."
            )
        if self.confound and self.signal == "ecog" and self.confound != "time":
            raise UserError(f"dataset.confound={self.confound} needs dataset.signal=eeg.")

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(map(str, self.events)))

    @property
    def movements(self) -> list[str]:
        return [label for label in self.labels if label != _REST]

    @property
    def names(self) -> list[str]:
        if isinstance(self.electrodes, int):
            return [f"E{number}" for number in range(1, self.electrodes + 1)]
        return list(self.electrodes)

    @property
    def sites(self) -> list[str]:
        """The channel that carries each movement's effect: motor electrodes first."""
        motor = [name for name in _MOTOR_SITES if name in self.names]
        return (motor + [name for name in self.names if name not in motor])[: len(self.movements)]

    def all_subjects(self) -> list[str]:
        return [str(number) for number in range(1, self.n_subjects + 1)]

    def files(self, subject: str) -> Mapping[str, Path]:
        return {}

    def default_classes(self) -> Classes:
        return self.classes or self.labels

    def read(self, subject: str) -> Iterator[Recording]:
        n_trials = self.n_sessions * self.n_runs * self.n_trials
        require_memory(
            8 * len(self.names) * n_trials * (self.trial_length + self.pause) * self.sfreq,
            f"{n_trials:,} simulated trials, with {len(self.names)} channels at {self.sfreq:g} Hz,",
            "Lower dataset.n_trials, .n_runs, .n_sessions or .sfreq.",
        )
        for session, run in product(range(1, self.n_sessions + 1), range(1, self.n_runs + 1)):
            yield self._record(int(subject), session, run)

    def _record(self, subject: int, session: int, run: int) -> Recording:
        rng = np.random.default_rng([self.seed, subject, session, run])
        events = self._schedule(rng)
        end = events[-1].onset + self.trial_length + _LEAD_IN
        times = np.arange(round(end * self.sfreq)) / self.sfreq
        if self.signal == "ecog":
            extra, extra_type = self.movements, "trace"
            moves = [event for event in events if event.label != _REST]
            sites = [self.names.index(site) for site in self.sites]
            signal = simulate_ecog(
                rng, len(self.names), sites, moves, extra, times, self.effect, self.lead, self.mains
            )
        else:
            extra, extra_type = list(self.eye_electrodes), "eog"
            person = np.random.default_rng([self.seed, subject])
            head = Head(person, self.names, self.sites, len(extra))
            signal = simulate_eeg(
                rng, head, events, self.labels, self.movements, times,
                self.effect, self.spread, self.shift, self.confound, self.mains,
            )  # fmt: skip
        return Recording(
            signal,
            self.sfreq,
            (*self.names, *extra),
            (self.signal,) * len(self.names) + (extra_type,) * len(extra),
            events,
            str(subject),
            str(session),
            _ECOG_RUNS.get(run, str(run)) if self.signal == "ecog" else str(run),
            source=f"simulated subject {subject}",
        )

    def _schedule(self, rng: np.random.Generator) -> tuple[Event, ...]:
        labels = rng.permutation(np.resize([str(label) for label in self.events], self.n_trials))
        if self.confound == "time":
            labels.sort()
        periods = self.trial_length + self.pause + rng.uniform(0, _JITTER, self.n_trials)
        onsets = np.round((_LEAD_IN + np.cumsum(periods) - periods[0]) * self.sfreq) / self.sfreq
        return tuple(
            Event(float(onset), self.trial_length, str(label))
            for onset, label in zip(onsets, labels, strict=True)
        )
