"""`bcirun.load`: a saved decoder, in Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bcirun.api.trials import require_same_as_epochs, require_time
from bcirun.core.errors import UserError, listing
from bcirun.core.recording import Recording
from bcirun.deploy import decoder_file
from bcirun.deploy.destination import require_decoder_or_nothing
from bcirun.deploy.detection import DWELL, THRESHOLD, Detector, rest_classes
from bcirun.deploy.offline import predict_recordings
from bcirun.deploy.stream import Stream
from bcirun.deploy.trained import TrainedDecoder


class SavedDecoder:
    """A trained decoder, as `bcirun.load` returns it.

    Attributes
    ----------
    classes, traces : tuple of str
        What it predicts. One of the two is empty.
    channels : tuple of str
        The channels that it needs, in the order that an array must have.
    sfreq : float
        The sampling rate of its training data, in Hz.
    config : dict
        The config with which it was trained.
    """

    def __init__(self, trained: TrainedDecoder) -> None:
        self._trained = trained
        self.classes: tuple[str, ...] = trained.task.class_names
        self.traces: tuple[str, ...] = trained.task.predicted_traces
        self.channels: tuple[str, ...] = trained.needed
        self.sfreq: float = trained.sfreq
        self.config: dict[str, Any] = trained.origin["config"]

    def __repr__(self) -> str:
        return (
            f"<decoder of {listing(self.classes or self.traces)} from {len(self.channels)} "
            f"channels at {self.sfreq:g} Hz>"
        )

    def predict(
        self,
        raw: Any,
        *,
        sliding: bool = False,
        step: float | None = None,
        tmin: float | None = None,
    ) -> pd.DataFrame:
        """Predict the trials of a recording, or trials that are cut already.

        Parameters
        ----------
        raw : mne.io.Raw, mne.Epochs or array
            An array has the shape (trials, channels, times), with the decoder's `channels` and
            `sfreq`, in microvolts. Do not filter it: the decoder does that. Cut trials are
            filtered one by one, so give them some signal on each side of the decoder's window.
        sliding : bool
            Slide a window along a Raw, even if it has events of the decoder's classes.
        step : float, optional
            Seconds between sliding windows. It implies `sliding`.
        tmin : float, optional
            The time of an array's first sample, in seconds from the cue. By default, the array
            starts where the decoder's window starts, so an array with a margin needs `tmin`.

        Returns
        -------
        pandas.DataFrame
            A row for each trial or sliding window, with the columns of predictions.parquet.

        Examples
        --------
        >>> decoder.predict(raw)[["y_true", "y_pred"]]  # doctest: +SKIP
        >>> decoder.predict(1e6 * epochs.get_data(), tmin=epochs.tmin)  # doctest: +SKIP
        """
        import mne

        from bcirun.deploy.in_memory import predict_array, predict_epochs, read_raw

        trained = self._trained
        require_time(tmin)
        if isinstance(raw, mne.io.BaseRaw):
            if tmin is not None:
                raise UserError("tmin is for an array of trials. For a Raw, leave it out.")
            return predict_recordings(trained, [read_raw(trained, raw)], sliding, step)
        if sliding or step is not None:
            raise UserError("A window can slide only along an MNE Raw, not over cut trials.")
        if isinstance(raw, mne.BaseEpochs):
            require_same_as_epochs(raw, tmin=tmin)
            return predict_epochs(trained, raw)
        return predict_array(trained, raw, tmin)

    def calibrated(self, raw: Any, *, labelled: bool = True) -> "SavedDecoder":
        """Adapt the decoder to the person in this recording.

        Re-centring learns their centre from it, and a network is fine-tuned on its trials.

        Parameters
        ----------
        raw : mne.io.Raw
            A short recording. Without events of the classes, all of it is used, unlabelled.
        labelled : bool
            Whether to fine-tune a network on the labels of the trials.

        Returns
        -------
        SavedDecoder
            A new decoder. This one is not changed.

        Examples
        --------
        >>> decoder.calibrated(raw).save("own.bci")  # doctest: +SKIP
        """
        import mne

        from bcirun.deploy.calibration import calibrated
        from bcirun.deploy.in_memory import read_raw

        if not isinstance(raw, mne.io.BaseRaw):
            raise UserError(f"calibrated takes an MNE Raw, not a {type(raw).__name__}.")
        recording = read_raw(self._trained, raw)
        return SavedDecoder(calibrated(self._trained, [recording], labelled)[0])

    def save(self, path: Path | str) -> None:
        """Write the decoder to a file.

        Parameters
        ----------
        path : path
            An earlier decoder there is replaced. Any other file is left alone, with an error.
        """
        path = Path(path).expanduser()
        require_decoder_or_nothing(path)
        decoder_file.save(self._trained, path)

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
        """Start a stream, whose ``push(chunk)`` gives the decisions that each chunk completes.

        Parameters
        ----------
        channels : list of str, optional
            The name of each row of a chunk. The default is the decoder's `channels`.
        sfreq : float, optional
            The rate of the chunks, in Hz. The default is the decoder's `sfreq`.
        unit : {"V", "mV", "uV", "nV"}
            The unit of the chunks. Precomputed features have none, and are taken as they are.
        step : float, optional
            Seconds between decisions.
        threshold, dwell : float
            A class is detected when its score stays at `threshold` or more for `dwell` seconds.
        rest : list of str, optional
            The classes that are never detected. By default, those with a name such as ``rest``.

        Returns
        -------
        Stream
            With ``push``, and ``skip`` for samples that were lost.

        Examples
        --------
        >>> stream = decoder.stream(channels=raw.ch_names, threshold=0.9)  # doctest: +SKIP
        >>> [decision.label for decision in stream.push(raw.get_data())]  # doctest: +SKIP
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
    """Open a decoder that `bci-run train` has saved.

    Parameters
    ----------
    path : path
        The decoder's file. It holds no code.
    trusted : list of str
        The modules of any classes or functions that it names from outside bcirun and the
        libraries that bcirun knows. Loading imports them.

    Returns
    -------
    SavedDecoder
        With ``predict``, ``stream`` and ``calibrated``.

    Examples
    --------
    >>> import bcirun
    >>> decoder = bcirun.load("decoder.bci")  # doctest: +SKIP
    >>> decoder.predict(epochs)["y_pred"]  # doctest: +SKIP
    """
    modules = [trusted] if isinstance(trusted, str) else trusted
    return SavedDecoder(decoder_file.read(Path(path).expanduser(), modules))
