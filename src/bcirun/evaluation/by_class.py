"""The leak `fit_by_class`: a step is fitted on each class, so its output reveals the class."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples, concatenate, with_columns
from bcirun.core.steps import Step


@dataclass(eq=False)
class ByClass(Step):
    """A copy of the step for each class. Each row goes through that of its true class."""

    step: Step

    needs_fit = uses_labels = True

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        classes = _by_label(samples)
        self.steps_ = {label: copy(self.step) for label in classes}
        parts = [self.steps_[label].fit_transform(part, seed) for label, part in classes.items()]
        self.names_ = set.intersection(*(set(part.names) for part in parts))
        if not self.names_:
            raise UserError("With cv.fit_on=class, no channel is kept in every class.")
        return self._joined(parts)

    def transform(self, samples: Samples) -> Samples:
        classes = _by_label(samples)
        return self._joined([self.steps_[label].transform(classes[label]) for label in classes])

    def dry_run(self, samples: Samples) -> Samples | None:
        return self.step.dry_run(samples)

    def fold_statistics(self) -> FoldStatistics:
        return next(iter(self.steps_.values())).fold_statistics()

    def _joined(self, parts: Sequence[Samples]) -> Samples:
        """The rows in their original order, with the channels that every class has kept."""
        parts = [part.pick([name in self.names_ for name in part.names]) for part in parts]
        joined = concatenate(parts)
        return joined.take(np.argsort(joined.rows["order"], kind="stable"))


def _by_label(samples: Samples) -> dict[int, Samples]:
    samples = replace(samples, rows=with_columns(samples.rows, order=np.arange(len(samples))))
    return {label: samples.take(samples.y == label) for label in np.unique(samples.y).tolist()}
