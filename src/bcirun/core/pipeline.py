"""The preprocessing, features and model of one job: what is evaluated, saved and streamed."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.adapters import Classifier, Function, Transformer
from bcirun.core.errors import UserError
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples, seed_for
from bcirun.core.steps import Filter, Step


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Filters run along the recording; steps and the model run on the windows cut from it."""

    filters: tuple[Filter, ...]
    steps: tuple[Step, ...]
    model: Classifier

    @classmethod
    def build(cls, preprocessing: Any, features: Any, model: Any) -> Self:
        """From our own steps, functions and scikit-learn estimators, or lists of them."""
        stages = list(as_stages([preprocessing, features]))
        return cls(
            tuple(stage for stage in stages if isinstance(stage, Filter)),
            tuple(stage for stage in stages if isinstance(stage, Step)),
            Classifier(model),
        )

    @property
    def causal(self) -> bool:
        return all(stage.causal for stage in self.filters)

    def filter(self, recording: Recording, in_place: bool = False) -> Recording:
        for stage in self.filters:
            recording = stage.apply_in_place(recording) if in_place else stage.apply(recording)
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


def as_stages(source: Any) -> Iterator[Filter | Step]:
    """The filters and steps in whatever a `preprocessing` or `features` config has built."""
    if isinstance(source, Filter | Step):
        yield source
    elif hasattr(source, "transform"):
        yield Transformer(source)
    elif callable(source):
        yield Function(source)
    elif isinstance(source, dict) and list(source) == ["steps"]:
        yield from as_stages(source["steps"])
    elif isinstance(source, Iterable) and not isinstance(source, str | dict):
        for item in source:
            yield from as_stages(item)
    elif source is not None:
        raise UserError(
            f"A {type(source).__name__} cannot be a step. Give a scikit-learn transformer, "
            "a function with `_partial_: true`, or a list of them under `steps:`."
        )


def fit_step(step: Step, samples: Samples, seed: int) -> tuple[Step, Samples]:
    """A fitted copy of the step, and the training rows that come out of it."""
    if samples.trace_names and step.uses_labels and not step.takes_traces:
        raise UserError(
            f"The step {type(step).__name__} learns from classes, and traces have none. "
            "Leave it out, or choose features=raw, psd, logvar, tangent or lmp_gamma."
        )
    fitted = copy(step)
    return fitted, fitted.fit_transform(samples, seed_for(seed, samples.rows))


def fit_model(model: Classifier, samples: Samples, seed: int) -> Classifier:
    fitted = model.for_target(samples)
    fitted.fit(samples, seed_for(seed, samples.rows))
    return fitted


def transform(steps: Sequence[Step], samples: Samples) -> Samples:
    for step in steps:
        samples = step.transform(samples)
    return samples
