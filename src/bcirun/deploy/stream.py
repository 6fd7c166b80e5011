"""Decide on a signal as it arrives."""

from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcirun.core.errors import UserError, notify
from bcirun.core.recording import Recording
from bcirun.deploy.detection import Decision, Detector
from bcirun.deploy.sliding import Slider
from bcirun.deploy.trained import TrainedDecoder
from bcirun.io import units

_LONGEST_PIECE = 4096
_SAMPLES_TO_JUDGE_UNIT = 64


class Stream:
    """A decoder at work on a live signal. `SavedDecoder.stream` starts one, and has an example.

    It holds only the filters' state and one window, however long it runs.
    """

    def __init__(
        self, trained: TrainedDecoder, like: Recording, unit: str, step: float, detector: Detector
    ) -> None:
        """`like` has the channels and the rate of the chunks to come."""
        require_causal(trained)
        self._microvolts = 1.0 if trained.takes_features else units.microvolts_in(unit)
        if np.isnan(self._microvolts):
            raise UserError(f"{unit} is not a unit of voltage. Choose from: V, mV, uV, nV.")
        self._trained, self._detector = trained, detector
        self._n_channels, self._places = len(like.names), trained.places_in(like)
        self._opening = None if trained.takes_features else np.empty((len(self._places), 0))

        pipeline = trained.pipeline_for(like)
        silence = np.zeros((len(like.names), round(like.sfreq) + 1))
        like = trained.with_own_channels(replace(like, signal=silence))
        self._filters = []
        for stage in pipeline.filters:
            self._filters.append(stage.stream(like))
            like = stage.apply(like)
        self._slider = Slider.of(pipeline, trained.task, like.sfreq, step)
        self._recent = replace(like, signal=like.signal[:, :0])
        self._n_filtered = 0

    @property
    def working_rate(self) -> float:
        """The rate after the filters."""
        return self._recent.sfreq

    def push(self, chunk: ArrayLike) -> list[Decision]:
        """Take the next chunk of signal.

        Parameters
        ----------
        chunk : array of shape (n_channels, n_times)
            NaN marks missing signal. A window that holds any gives a decision with no label, and
            the filters start again after it.

        Returns
        -------
        list of Decision
            One for each window that ends in this chunk, with ``time``, ``label``, ``scores`` and
            ``detected``.
        """
        signal = np.asarray(chunk, dtype=np.float64)
        if signal.ndim != 2 or len(signal) != self._n_channels:
            raise UserError(
                f"A chunk must have the shape ({self._n_channels}, n_times), a row for each "
                f"channel, and this one has {signal.shape}. If the amplifier gives other channels "
                "than the decoder's, name them in stream(channels=...)."
            )
        decisions = []
        for first in range(0, signal.shape[1], _LONGEST_PIECE):
            piece = signal[self._places, first : first + _LONGEST_PIECE] * self._microvolts
            self._check_unit(piece)
            decisions += self._advance(self._trained.with_unneeded_rows(piece))
        return decisions

    def skip(self, n_samples: int) -> list[Decision]:
        """Report lost samples. This is the same as pushing `n_samples` of NaN.

        Parameters
        ----------
        n_samples : int
            How many samples were lost, at the rate of the chunks.

        Returns
        -------
        list of Decision
            As for `push`.
        """
        if not isinstance(n_samples, Integral) or n_samples < 0:
            raise UserError(f"skip takes a whole number of lost samples, not {n_samples}.")
        return self.push(np.broadcast_to(np.nan, (self._n_channels, n_samples)))

    def _advance(self, signal: NDArray[np.float64]) -> list[Decision]:
        for advance in self._filters:
            signal = advance(signal)
        slider, before = self._slider, self._n_filtered
        self._n_filtered += signal.shape[1]
        held = np.hstack([self._recent.signal[:, -slider.n_times :], signal])
        self._recent, offset = replace(self._recent, signal=held), self._n_filtered - held.shape[1]
        decisions = []
        # One at a time, so that not even rounding depends on the size of the chunks.
        for stop in slider.stops(before, self._n_filtered).tolist():
            scores = slider.scores(self._recent, np.array([stop]), offset)[0].tolist()
            time, named = stop / self._recent.sfreq, dict(zip(slider.outputs, scores, strict=True))
            if self._trained.task.predicted_traces:
                decisions.append(Decision(time, None, named, False))
            else:
                decisions.append(self._detector.decide(time, named))
        return decisions

    def _check_unit(self, piece: NDArray[np.float64]) -> None:
        """Warn once if the first samples have an odd size, as a wrong unit gives wrong scores."""
        if self._opening is None:
            return
        self._opening = np.hstack([self._opening, piece[:, np.isfinite(piece).all(axis=0)]])
        if self._opening.shape[1] >= _SAMPLES_TO_JUDGE_UNIT:
            spread, self._opening = units.typical(self._opening.std(axis=1)), None
            if spread and not units.is_usual(spread):
                notify(
                    f"The stream varies by about {spread:.3g} microvolts, which is odd for a "
                    "brain signal. Check its unit."
                )


def require_causal(trained: TrainedDecoder) -> None:
    if not trained.pipeline.causal:
        raise UserError(
            "This decoder was trained with a zero-phase filter, which needs signal that has not "
            "come yet, so it cannot run live. Train it again with preprocessing.causal=true."
        )
