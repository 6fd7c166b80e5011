"""Prepare the samples that a cohort's folds are drawn from.

A pipeline's steps run in three stages:

1. Fixed steps at the front learn nothing, so they run once, here.
2. Steps that a leaky protocol fits on all rows run once too, here, before the split.
3. From the first step that learns from training rows alone, all are fitted again in each fold,
   even a leaky one: see `fold_steps.py`.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import takewhile

import numpy as np

from bcirun.core.diagnostics import StepDiagnostics
from bcirun.core.pipeline import fit_step
from bcirun.core.samples import Samples, concatenate, with_columns
from bcirun.core.steps import Step
from bcirun.evaluation.adaptation import is_outside, mixes_rows, name_of
from bcirun.evaluation.cost import diagnose, one_window
from bcirun.evaluation.evaluation import Evaluation, Subjects
from bcirun.evaluation.linking import with_links
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.sources import Windows


@dataclass(frozen=True, eq=False)
class Cohort:
    """The subjects that share a model, with their samples ready to be split."""

    evaluation: Evaluation
    subjects: Subjects
    windows: Windows
    fold_steps: tuple[Step, ...]
    """The steps that are left to run in each fold."""
    windows_key: str

    @property
    def samples(self) -> Samples:
        return self.windows.samples

    def folds(self, repeat: int) -> list[Fold]:
        return self.evaluation.protocol.folds(self.samples, self.evaluation.seed, repeat)

    @cached_property
    def cache_key(self) -> str:
        """Covers all that a fold's steps depend on, except for which rows are in the fold."""
        leaky = [self.evaluation.protocol.sees_all_rows(step) for step in self.fold_steps]
        groups = self.samples.rows["group"].copy()
        adapt = self.evaluation.protocol.adapt
        return self.evaluation.cache.key(self.windows_key, self.fold_steps, leaky, groups, adapt)


def prepare_cohort(evaluation: Evaluation, subjects: Subjects, fit: bool = True) -> Cohort:
    """With `fit` false, even the steps that the protocol fits on all rows are left for later."""
    pipeline, protocol, cache = evaluation.pipeline, evaluation.protocol, evaluation.cache

    def is_fixed(step: Step) -> bool:
        # A user's own step may mix rows. To prevent that, it must run inside the folds.
        return not step.needs_fit and (protocol.adapt or not is_outside(step))

    def runs_before_split(step: Step) -> bool:
        return fit and (is_fixed(step) or protocol.sees_all_rows(step))

    fixed = tuple(takewhile(is_fixed, pipeline.steps))
    leaky = tuple(takewhile(runs_before_split, pipeline.steps[len(fixed) :]))

    data_keys = [cache.subject_key(subject) for subject in subjects]
    fixed_key = cache.key(
        data_keys, pipeline.filters, (evaluation.source.task,), protocol.slide, fixed
    )
    key = cache.key(fixed_key, leaky, evaluation.seed)
    load = partial(
        cache.remember, "features", fixed_key, partial(load_windows, evaluation, subjects, fixed)
    )
    if leaky:
        windows = cache.remember(
            "prefitted", key, lambda: _fit_before_split(leaky, load(), evaluation.seed)
        )
    else:
        windows = load()

    rows = with_columns(windows.samples.rows, group=protocol.groups(windows.samples.rows))
    windows = windows._replace(samples=replace(windows.samples, rows=rows))
    return Cohort(evaluation, subjects, windows, pipeline.steps[len(fixed) + len(leaky) :], key)


def load_windows(evaluation: Evaluation, subjects: Subjects, fixed: Sequence[Step] = ()) -> Windows:
    """The subjects' windows, after the filters and these fixed steps."""
    parts: list[Windows] = []
    for part in evaluation.source.windows(subjects, evaluation.pipeline, evaluation.protocol.slide):
        samples, diagnostics = part.samples, part.diagnostics
        for step in fixed:
            if not parts:
                diagnostics += diagnose(step, samples)
                if mixes_rows(step, samples):
                    diagnostics += StepDiagnostics(adapting=(name_of(step),))
            samples = step.transform(samples)
        parts.append(part._replace(samples=samples, diagnostics=diagnostics))
    samples = concatenate([part.samples for part in parts])
    if pieces := evaluation.source.repeated_pieces(subjects):
        samples = replace(samples, rows=with_links(samples.rows, pieces))
    return parts[0]._replace(
        samples=samples,
        dropped={subject: part.dropped[subject] for part in parts for subject in part.dropped},
    )


def fit_on_all_rows(step: Step, samples: Samples, seed: int) -> tuple[Step, Samples]:
    """Fit a step on training and test rows together: a leak that the protocol asks for.

    Here balancing and rejection drop rows that would have been tested.
    """
    trains = samples.rows["trains"]
    if np.all(trains):
        return fit_step(step, samples, seed)
    step, kept = fit_step(step, samples.take(trains), seed)
    sliding = samples.take(~trains & np.isin(samples.rows["trial_id"], kept.rows["trial_id"]))
    return step, concatenate([kept, step.transform(sliding)])


def _fit_before_split(steps: Sequence[Step], windows: Windows, seed: int) -> Windows:
    samples, diagnostics = windows.samples, windows.diagnostics
    dropped = {subject: dict(counts) for subject, counts in windows.dropped.items()}
    for step in steps:
        example, rows_before = one_window(samples), _rows_by_subject(samples)
        fitted, samples = fit_on_all_rows(step, samples, seed)
        for subject, count in (rows_before - _rows_by_subject(samples)).items():
            dropped[subject][f"rows before the split ({type(step).__name__})"] = count
        diagnostics += diagnose(fitted, example)
    return windows._replace(samples=samples, dropped=dropped, diagnostics=diagnostics)


def _rows_by_subject(samples: Samples) -> Counter[str]:
    return Counter(samples.rows["subject"].tolist())
