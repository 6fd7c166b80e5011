"""Everything that decides a result, as objects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from bcirun.core.pipeline import Pipeline, as_stages
from bcirun.core.steps import Step
from bcirun.evaluation.by_class import ByClass
from bcirun.evaluation.cache import NO_CACHE, Cache
from bcirun.evaluation.protocol import Protocol
from bcirun.evaluation.search import Candidate, Search
from bcirun.evaluation.sources import Source

Subjects = tuple[str, ...]


class Tuning(NamedTuple):
    search: Search
    with_values: Callable[[Candidate], "Evaluation"]
    """Gives the same evaluation with a candidate's settings."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """`preprocessing`, `features` and `model` are whatever `Pipeline.build` takes."""

    source: Source
    preprocessing: Any = None
    features: Any = None
    model: Any
    protocol: Protocol
    seed: int = 0
    tuning: Tuning | None = None
    cache: Cache = NO_CACHE

    @cached_property
    def pipeline(self) -> Pipeline:
        preprocessing = list(as_stages(self.preprocessing))
        if self.protocol.fit_on == "class":
            preprocessing = [
                ByClass(stage)
                if isinstance(stage, Step) and stage.needs_fit and not stage.uses_labels
                else stage
                for stage in preprocessing
            ]
        pipeline = Pipeline.build(preprocessing, self.features, self.model)
        keeps_all = self.protocol.adapt or self.protocol.calibrates
        steps = (step for step in pipeline.steps if keeps_all or not step.adapts_to_test)
        return replace(pipeline, steps=tuple(steps))

    @property
    def cohorts(self) -> list[Subjects]:
        """A cohort is the subjects that share a model: each alone, or all if they are pooled."""
        subjects = tuple(self.source.subjects)
        return [subjects] if self.protocol.pooled else [(subject,) for subject in subjects]

    def tuning_variants(self) -> list["Evaluation"]:
        """The evaluation with each value that tuning may choose. Without tuning, only itself."""
        if not self.tuning:
            return [self]
        return list(map(self.tuning.with_values, self.tuning.search.extremes()))

    def declared_leaks(self) -> set[str]:
        """The leaks through its steps, with any value that tuning may choose."""
        steps = (step for variant in self.tuning_variants() for step in variant.pipeline.steps)
        return {leak for step in steps for leak in self.protocol.leaks_through(step)}

    def by_group(self) -> dict[str, Any]:
        """Its objects, under the names of their config groups."""
        return {
            "task": self.source.task,
            "preprocessing": self.preprocessing,
            "features": self.features,
            "model": self.model,
            "cv": self.protocol,
        }

    def with_protocol(self, **changes: Any) -> "Evaluation":
        return replace(self, protocol=replace(self.protocol, **changes))
