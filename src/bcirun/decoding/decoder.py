"""The preprocessing, features and model of one job: what is evaluated, saved and streamed."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.adapters import Classifier, as_links
from bcirun.errors import UserError
from bcirun.recording import Recording
from bcirun.samples import Samples, seed_for
from bcirun.steps import Filter, Step


@dataclass(frozen=True, eq=False)
class Decoder:
    """Filters run along the recording; steps and the model run on the windows cut from it."""

    filters: tuple[Filter, ...]
    steps: tuple[Step, ...]
    model: Classifier

    @classmethod
    def from_parts(cls, preprocessing: Any, features: Any, model: Any) -> Self:
        if not (hasattr(model, "fit") and hasattr(model, "predict")):
            raise UserError(f"A model needs fit and predict, which {type(model).__name__} lacks.")
        links = as_links([preprocessing, features])
        return cls(
            tuple(link for link in links if isinstance(link, Filter)),
            tuple(link for link in links if isinstance(link, Step)),
            Classifier(model),
        )

    @property
    def causal(self) -> bool:
        return all(one.causal for one in self.filters)

    def filter(self, recording: Recording) -> Recording:
        for one in self.filters:
            recording = one.apply(recording)
        return recording

    def fitted(self, windows: Samples, seed: int) -> Self:
        """A copy that is fitted on all of these windows."""
        steps = []
        for step in self.steps:
            fitted_step, windows = fit_step(step, windows, seed)
            steps.append(fitted_step)
        return type(self)(self.filters, tuple(steps), fit_model(self.model, windows, seed))

    def score(self, windows: Samples) -> tuple[Samples, NDArray[np.float64]]:
        """What reached the model, which may be several rows a window, and its class scores."""
        samples = transform(self.steps, windows)
        return samples, self.model.scores(samples)


def fit_step(step: Step, samples: Samples, seed: int) -> tuple[Step, Samples]:
    """A fitted copy of the step, and the training rows that come out of it."""
    fresh = copy(step)
    return fresh, fresh.fit_transform(samples, seed_for(seed, samples.rows))


def fit_model(model: Classifier, samples: Samples, seed: int) -> Classifier:
    fresh = copy(model)
    fresh.fit(samples, seed_for(seed, samples.rows))
    return fresh


def transform(steps: Sequence[Step], samples: Samples) -> Samples:
    for step in steps:
        samples = step.transform(samples)
    return samples
