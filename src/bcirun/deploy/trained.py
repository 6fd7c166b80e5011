"""A fitted decoder, with all that it needs to read a new recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.pipeline import Pipeline
from bcirun.core.recording import Recording
from bcirun.preprocessing.bandpass import BandPass
from bcirun.preprocessing.resample import Resample
from bcirun.tasks.base import Task

_FLAT_SHARE_OF_RATE = 0.39
"""The resampler leaves frequencies below this share of the lower rate as they are."""


class Channel(NamedTuple):
    name: str
    type: str
    needed: bool = True
    """Steps know channels by their place, so one that is not needed is kept, and holds zeros."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedDecoder:
    pipeline: Pipeline
    task: Task
    channels: tuple[Channel, ...]
    sfreq: float
    step: float
    """Seconds between the decisions of a sliding window."""
    zero_phase_twin: Pipeline | None = None
    """A causal decoder's config and training data, fitted with zero-phase filters."""
    event_aliases: Mapping[str, str] = field(default_factory=dict)
    """The task's name for each event that the data set's own files call otherwise."""
    digests: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Of each training recording, by its title."""
    origin: Mapping[str, Any] = field(default_factory=dict)
    """For people to read: config, kind of data, command and versions. Nothing is built from it."""

    @property
    def needed(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels if channel.needed)

    @property
    def takes_features(self) -> bool:
        """Its input was computed elsewhere, and has no unit."""
        return any(channel.type == "feature" for channel in self.channels)

    def places_in(self, recording: Recording) -> list[int]:
        """Where each needed channel is among the recording's."""
        found = {name: _place(name, recording.names) for name in self.needed}
        if missing := [name for name, place in found.items() if place is None]:
            raise UserError(
                f"The decoder needs the channel{'s' * (len(missing) > 1)} {listing(missing)}, "
                f"which {recording.title} lacks. Give a recording that has all of its channels, or "
                "train again on those that both have, with dataset.channels or dataset.exclude."
            )
        return [place for place in found.values() if place is not None]

    def laid_out(self, needed: NDArray[np.float64]) -> NDArray[np.float64]:
        """The signal of all the channels, from that of the needed ones."""
        signal = np.zeros((len(self.channels), needed.shape[1]))
        signal[[channel.needed for channel in self.channels]] = needed
        signal[np.isinf(signal)] = np.nan
        return signal

    def conformed(self, recording: Recording) -> Recording:
        """The recording with the channels of training, in their order."""
        return replace(
            recording,
            signal=self.laid_out(recording.signal[self.places_in(recording)]),
            names=tuple(channel.name for channel in self.channels),
            types=tuple(channel.type for channel in self.channels),
        )

    def pipeline_for(self, recording: Recording) -> Pipeline:
        """The decoder, behind a resampler if the recording has another rate."""
        pipeline, given = self.pipeline, recording.sfreq
        own_rates = [stage.sfreq for stage in pipeline.filters if isinstance(stage, Resample)]
        working = min([self.sfreq, *own_rates])
        edges = [
            stage.high for stage in pipeline.filters if isinstance(stage, BandPass) and stage.high
        ]
        highest = min([working / 2, *edges])
        if given < working * (1 - 1e-3) and highest > _FLAT_SHARE_OF_RATE * given:
            raise UserError(
                f"{recording.title} has {given:g} Hz, too few to hold the frequencies up to "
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


def _place(name: str, labels: Sequence[str]) -> int | None:
    """By the very name, else in any letter case, else by the electrode that a label names."""
    if name in labels:
        return labels.index(name)
    for spelling in (str.lower, standard_name):
        wanted = spelling(name)
        places = [
            place for place, label in enumerate(labels) if wanted and spelling(label) == wanted
        ]
        if len(places) == 1:
            return places[0]
    return None
