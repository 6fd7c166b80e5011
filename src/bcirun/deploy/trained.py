"""A fitted decoder, with all that it needs to read a new recording."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.pipeline import Pipeline
from bcirun.core.recording import Recording
from bcirun.datasets.fingerprint import are_copies, fingerprint
from bcirun.preprocessing.bandpass import BandPass
from bcirun.preprocessing.resample import Resample
from bcirun.tasks.base import Task

_FLAT_SHARE_OF_RATE = 0.39
"""The resampler leaves frequencies below this share of the lower rate as they are."""


class Channel(NamedTuple):
    name: str
    type: str
    needed: bool = True
    """Steps find channels by position, so an unneeded one keeps its row, filled with zeros."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedDecoder:
    """What a decoder's file holds."""

    pipeline: Pipeline
    task: Task
    channels: tuple[Channel, ...]
    sfreq: float
    step: float
    """Seconds between the decisions of a sliding window."""
    zero_phase_twin: Pipeline | None = None
    """For a causal decoder: the same pipeline on the same data, with zero-phase filters."""
    event_aliases: Mapping[str, str] = field(default_factory=dict)
    """From an event's name in the data set's own files to its name in the task."""
    digests: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The fingerprint of each training recording, by its title."""
    origin: Mapping[str, Any] = field(default_factory=dict)
    """For people to read: config, kind of data, command and versions. Nothing is built from it."""

    @property
    def needed(self) -> tuple[str, ...]:
        """The names of the channels that a new recording must have."""
        return tuple(channel.name for channel in self.channels if channel.needed)

    @property
    def takes_features(self) -> bool:
        """Whether its input is precomputed features, which have no unit."""
        return any(channel.type == "feature" for channel in self.channels)

    def places_in(self, recording: Recording) -> list[int]:
        """Where each needed channel is among the recording's."""
        # The electrode alone does not identify a feature: C3_beta is not C3_alpha.
        spellings = (str.lower,) if self.takes_features else (str.lower, standard_name)
        found = {name: _place(name, recording.names, spellings) for name in self.needed}
        # One channel cannot stand for two, as Fp1 would for the bipolar Fp1-F7 and Fp1-F3.
        uses = Counter(found.values())
        if missing := [
            name
            for name, place in found.items()
            if place is None or (uses[place] > 1 and name != recording.names[place])
        ]:
            raise UserError(
                f"The decoder needs the channel{'s' * (len(missing) > 1)} {listing(missing)}, "
                f"which {recording.title} lacks. Give a recording that has all of its channels, or "
                "train again on those that both have, with dataset.channels or dataset.exclude."
            )
        return [place for place in found.values() if place is not None]

    def with_unneeded_rows(self, needed: NDArray[np.float64]) -> NDArray[np.float64]:
        """The signal of the needed channels, with rows of zeros put in for the others."""
        signal = np.zeros((len(self.channels), needed.shape[1]))
        signal[[channel.needed for channel in self.channels]] = needed
        signal[np.isinf(signal)] = np.nan
        return signal

    def with_own_channels(self, recording: Recording) -> Recording:
        """The recording with the channels of training, in their order."""
        return replace(
            recording,
            signal=self.with_unneeded_rows(recording.signal[self.places_in(recording)]),
            names=tuple(channel.name for channel in self.channels),
            types=tuple(channel.type for channel in self.channels),
        )

    def pipeline_for(self, recording: Recording) -> Pipeline:
        """The pipeline, with a resampler in front if the recording has another rate."""
        pipeline, given = self.pipeline, recording.sfreq
        own_rates = [stage.sfreq for stage in pipeline.filters if isinstance(stage, Resample)]
        working = min([self.sfreq, *own_rates])
        edges = [
            stage.high for stage in pipeline.filters if isinstance(stage, BandPass) and stage.high
        ]
        highest = min([working / 2, *edges])
        if given < working * (1 - 1e-3) and highest > _FLAT_SHARE_OF_RATE * given:
            raise UserError(
                f"{recording.title} has {given:g} Hz, too low a rate to hold the frequencies up to "
                f"{highest:g} Hz that the decoder learnt from at {self.sfreq:g} Hz. "
                f"Train it with preprocessing.resample={given:g}."
            )
        if own_rates or abs(given - self.sfreq) <= 1e-6 * self.sfreq:
            return pipeline
        notify(
            f"{recording.title} is resampled from {given:g} to the decoder's {self.sfreq:g} Hz.",
            level="note",
        )
        return replace(pipeline, filters=(Resample(self.sfreq, pipeline.causal), *pipeline.filters))

    def fingerprint(self, recording: Recording) -> list[float]:
        """A few numbers that identify a recording, under any name and in any format."""
        return list(fingerprint(self.with_own_channels(recording.excerpt(60))).round(5).tolist())

    def warn_if_trained_on(self, recording: Recording) -> None:
        new = np.array(self.fingerprint(recording))
        for title, known in self.digests.items():
            if are_copies(np.array(known), new):
                notify(
                    f"{recording.title} was among the training data ({title}), so how well the "
                    "decoder does on it says nothing about new recordings.",
                    level="important",
                )
                return


def _place(
    name: str, labels: Sequence[str], spellings: Sequence[Callable[[str], str | None]]
) -> int | None:
    """The position of the exact name, or else of the only label that has the same spelling."""
    if name in labels:
        return labels.index(name)
    for spelling in spellings:
        wanted = spelling(name)
        places = [
            place for place, label in enumerate(labels) if wanted and spelling(label) == wanted
        ]
        if len(places) == 1:
            return places[0]
    return None
