"""`bcirun.load`: a saved decoder, in Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bcirun.commands.predict import met, predictions
from bcirun.decoding import archive
from bcirun.decoding.detection import DWELL, THRESHOLD, Detector, rest_classes
from bcirun.decoding.stream import Stream
from bcirun.decoding.trained import Trained
from bcirun.errors import UserError, listing
from bcirun.recording import Recording

if TYPE_CHECKING:
    import mne


class SavedDecoder:
    """What `bcirun.load` gives."""

    def __init__(self, trained: Trained) -> None:
        self._trained = trained
        self.classes: tuple[str, ...] = trained.task.class_names
        self.channels: tuple[str, ...] = trained.needed
        self.sfreq: float = trained.sfreq
        self.config: dict[str, Any] = trained.origin["config"]

    def __repr__(self) -> str:
        return (
            f"<decoder of {listing(self.classes)} from {len(self.channels)} channels "
            f"at {self.sfreq:g} Hz>"
        )

    def predict(
        self, raw: "mne.io.BaseRaw", *, sliding: bool = False, step: float | None = None
    ) -> pd.DataFrame:
        """A row for each trial, with the columns of predictions.parquet.

        With `sliding` or a `step` in seconds, or where `raw` has no events of the decoder's
        classes, a row is a sliding window.
        """
        from bcirun.decoding.raw import recording_of

        trained = self._trained
        return predictions(trained, [met(trained, recording_of(raw, trained))], sliding, step)

    def stream(
        self,
        *,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        unit: str = "V",
        step: float | None = None,
        threshold: float = THRESHOLD,
        dwell: float = DWELL,
        rest: Sequence[str] | None = None,
    ) -> Stream:
        """A new stream, whose `push(chunk)` gives decisions.

        `channels`, `sfreq` and `unit` describe the chunks. By default they have the decoder's own
        channels and rate, in volts as MNE gives them.
        """
        trained, names = self._trained, self.channels if channels is None else tuple(channels)
        if sfreq is not None and not 0 < sfreq < np.inf:
            raise UserError(f"sfreq={sfreq} is not allowed. It is the rate of the chunks, in Hz.")
        like = Recording(
            np.empty((len(names), 0)), sfreq or self.sfreq, names, ("eeg",) * len(names),
            subject="", session="", run="", source="the stream",
        )  # fmt: skip
        resting = rest_classes(trained.task, [rest] if isinstance(rest, str) else rest)
        step = trained.step if step is None else step
        return Stream(trained, like, unit, step, Detector(threshold, dwell, resting))


def load(path: Path | str, *, trusted: Sequence[str] = ()) -> SavedDecoder:
    """Open a decoder that `bci-run train` has saved. The file holds no code.

    If it names classes or functions from outside bcirun and the libraries that it knows, list
    their modules in `trusted`.
    """
    modules = [trusted] if isinstance(trusted, str) else trusted
    return SavedDecoder(archive.read(Path(path).expanduser(), modules))
