"""Whiten each session of each subject by its own mean covariance, so that people look alike."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import notify
from bcirun.core.memo import remembered
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blockwise
from bcirun.features.riemann import Matrices, geometric_mean, inverse_root, oas_covariances

Mean = Literal["euclidean", "riemannian"]

_geometric_mean = remembered(geometric_mean)


@dataclass(eq=False)
class Recenter(Step):
    """Takes windows or covariances, and gives the same kind.

    A session that training has seen keeps the centre found there. Any other is centred on the
    rows that are passed in, without their labels. After `calibrated`, all rows get one centre.
    """

    mean: Mean

    needs_fit = True
    adapts_to_test = True
    own_centre_ = cast("Matrices | None", None)

    def fit(self, samples: Samples, seed: int) -> None:
        self.dry_run(samples)
        found = {
            session: self._centre(samples, places) for session, places in rows_by_session(samples)
        }
        self.sessions_ = tuple(found)
        self.centres_ = np.array(list(found.values()))

    def transform(self, samples: Samples) -> Samples:
        x = np.empty_like(samples.x)
        for session, places in rows_by_session(samples):
            if self.own_centre_ is not None:
                centre = self.own_centre_
            elif session in self.sessions_:
                centre = self.centres_[self.sessions_.index(session)]
            elif len(places) > 1:
                centre = self._centre(samples, places)
            else:
                # Centred on itself, every window would come out the same.
                notify(
                    "features.recenter got only a single window of a new session, so it used the "
                    "mean centre of the training sessions."
                )
                centre = self.centres_.mean(axis=0)
            if samples.kind == "covariances":
                x[places] = _whitened(samples.x[places], centre)
                continue
            whitener = inverse_root(centre).astype(x.dtype)
            for place in places:  # One at a time, as a session's windows may be large.
                x[place] = whitener @ samples.x[place]
        return replace(samples, x=x)

    def calibrated(self, samples: Samples) -> "Recenter":
        step = copy(self)
        if len(samples):
            step.own_centre_ = self._centre(samples, np.arange(len(samples)))
        else:
            step.own_centre_ = _mean(self.centres_, self.mean)
        return step

    def dry_run(self, samples: Samples) -> Samples:
        if samples.kind != "covariances":
            samples.require("signal", "features.recenter")
        return samples

    def _centre(self, samples: Samples, places: NDArray[np.intp]) -> Matrices:
        x = samples.x if len(places) == len(samples) else samples.x[places]
        matrices = blockwise(oas_covariances, x) if samples.kind == "signal" else x
        return _mean(matrices, self.mean)


@remembered
def _whitened(matrices: Matrices, centre: Matrices) -> Matrices:
    whitener = inverse_root(centre).astype(matrices.dtype)
    return whitener @ matrices @ whitener


def _mean(matrices: Matrices, mean: Mean) -> Matrices:
    return matrices.mean(axis=0) if mean == "euclidean" else _geometric_mean(matrices)


def recentering(mean: Mean | None) -> list[Step]:
    return [] if mean is None else [Recenter(mean)]


def rows_by_session(samples: Samples) -> Iterator[tuple[tuple[str, str], NDArray[np.intp]]]:
    subjects, sessions = samples.rows["subject"], samples.rows["session"]
    for subject, session in dict.fromkeys(zip(subjects.tolist(), sessions.tolist(), strict=True)):
        yield (subject, session), np.flatnonzero((subjects == subject) & (sessions == session))
