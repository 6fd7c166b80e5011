"""Fit a fold's steps on its training rows, and apply them to its test rows."""

from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from itertools import takewhile
from typing import NamedTuple

from bcirun.core.diagnostics import StepDiagnostics
from bcirun.core.files import digest_of
from bcirun.core.pipeline import fit_step
from bcirun.core.samples import Samples, concatenate, with_columns
from bcirun.core.steps import Step
from bcirun.evaluation.adaptation import is_outside, mixes_rows, name_of, transform_singly
from bcirun.evaluation.cohort import Cohort, fit_on_all_rows
from bcirun.evaluation.cost import diagnose
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.protocol import Fold

_SLOW_FOLD_SECONDS = 0.25


class FoldData(NamedTuple):
    train: Samples
    test: Samples
    diagnostics: StepDiagnostics
    calibration: Samples | None = None
    """The tested person's calibration rows, where the protocol gives steps some to adapt to."""


def apply_fold_steps(
    cohort: Cohort, fold: Fold, measure: bool = False, inner: bool = False
) -> FoldData:
    """The fold's rows as the model gets them. With `measure`, steps are timed and probed.

    An `inner` fold belongs to tuning, so it has no calibration rows.
    """
    evaluation, steps = cohort.evaluation, cohort.fold_steps
    if fold.relabelling:  # Steps that see no label give the same rows under every permutation.
        steps = tuple(takewhile(lambda step: not step.uses_labels, steps))

    sides = [fold.train, fold.test]
    if evaluation.protocol.calibrates and not inner:
        sides.append(evaluation.protocol.calibration_rows(cohort.samples.rows, fold))

    def compute() -> FoldData:
        train, test, *calibration = map(cohort.samples.take, sides)
        data = FoldData(train, test, StepDiagnostics(), *calibration)
        return _apply(steps, data, evaluation, measure)

    if steps:
        rows = sha256(b"|".join(side.tobytes() for side in sides)).hexdigest()
        key = digest_of([cohort.cache_key, len(steps), rows, measure])
        data = evaluation.cache.remember("folds", key, compute, _SLOW_FOLD_SECONDS)
    else:
        data = compute()
    if fold.relabelling:
        relabel = fold.relabelling.apply
        data = data._replace(train=relabel(data.train), test=relabel(data.test))
        data = _apply(cohort.fold_steps[len(steps) :], data, evaluation, measure)
    return data._replace(diagnostics=cohort.windows.diagnostics + data.diagnostics)


def _apply(
    steps: Sequence[Step], data: FoldData, evaluation: Evaluation, measure: bool
) -> FoldData:
    train, test, diagnostics, calibration = data
    for number, step in enumerate(steps, 1):
        example = test if measure else None
        if evaluation.protocol.sees_all_rows(step):  # A leak that the protocol asks for.
            train = replace(train, rows=with_columns(train.rows, tests=False))
            fitted, both = fit_on_all_rows(step, concatenate([train, test]), evaluation.seed)
            train, test = both.take(~both.rows["tests"]), both.take(both.rows["tests"])
        else:
            fitted, output = fit_step(step, train, evaluation.seed)
            fitted = fitted if calibration is None else fitted.calibrated(calibration)
            must_not_adapt = not evaluation.protocol.adapt and is_outside(step)
            if not ((measure or must_not_adapt) and mixes_rows(fitted, test, spare=train)):
                test = fitted.transform(test)
            elif must_not_adapt:
                test = transform_singly(fitted, train, test)
            else:
                test = fitted.transform(test)
                diagnostics += StepDiagnostics(adapting=(name_of(step),))
            train = output
        diagnostics += diagnose(fitted, example)
        if calibration and any(later.adapts_to_test for later in steps[number:]):
            calibration = fitted.transform(calibration)
    return FoldData(train, test, diagnostics, calibration)
