"""The fold loop. The Python API runs it whole; a sweep hands its folds out to workers.

1. `sources.py` reads and filters the recordings, and the task cuts them into samples.
2. `cohort.py` applies the steps that need no fold.
3. The protocol splits the samples into folds, and measures their leaks.
4. In each fold, `tuning.py` may choose settings and `fold_steps.py` fits the other steps.
5. The model is fitted and predicts. `outcome.py` joins the folds' predictions.
"""

from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from bcirun.core.adapters import Classifier
from bcirun.core.diagnostics import FigureData
from bcirun.core.errors import collecting_warnings, listing, notify
from bcirun.core.pipeline import Pipeline, fit_model
from bcirun.evaluation.adaptation import mixes_rows, name_of, score_singly
from bcirun.evaluation.cohort import Cohort, prepare_cohort
from bcirun.evaluation.cost import decision_cost
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.fine_tuning import fit_for_subject
from bcirun.evaluation.fold_steps import FoldData, apply_fold_steps
from bcirun.evaluation.outcome import FoldResult, Outcome, combine
from bcirun.evaluation.patterns import activation_patterns
from bcirun.evaluation.plan import plan_folds
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.search import Candidate
from bcirun.evaluation.shared_work import faster_equivalent, sharing_work
from bcirun.evaluation.tuning import tune


class PreparedFold(NamedTuple):
    """A fold after every step but the model. Jobs that differ only in their model share it."""

    fold: Fold
    data: FoldData
    model: Classifier
    """The evaluation's own model, with the tuned values. It is not fitted yet."""
    tuned: Candidate
    seed: int
    may_adapt: bool
    """The setting `cv.adapt`: whether the model may see several test rows at once."""
    notices: list[str]
    seconds: float


def cross_validate(evaluation: Evaluation, patterns: bool = True) -> Outcome:
    """Predict each test row with a pipeline that was fitted on its fold's training rows.

    With `patterns` false, the activation patterns are left out. They take one more pass over the
    training rows, and only a report shows them.
    """
    plans, results = [], []
    for subjects in evaluation.cohorts:
        with collecting_warnings() as notices:
            cohort = prepare_cohort(evaluation, subjects)
            plan = plan_folds(cohort)
        cohort, cohort_results = sharing_work(cohort), []
        for repeat in range(evaluation.protocol.total_repeats):
            for fold in cohort.folds(repeat):
                prepared = prepare_fold(cohort, fold)
                cohort_results.append(fit_and_predict(prepared, prepared.model, patterns=patterns))
        plans.append(plan._replace(notices=notices))
        results.append(cohort_results)
    return combine(plans, results)


def prepare_fold(cohort: Cohort, fold: Fold) -> PreparedFold:
    """Tune on the training rows, if asked to. Then fit the steps there, and apply them."""
    began = perf_counter()
    with collecting_warnings() as notices:
        cohort, fold, tuned = tune(cohort, fold)
        # Tuning may choose other steps in each fold, so then each fold is checked for leaks.
        probe = fold.is_first or (bool(tuned) and not fold.repeat)
        data = apply_fold_steps(cohort, fold, measure=probe)
    evaluation, seconds = cohort.evaluation, perf_counter() - began
    model, may_adapt = evaluation.pipeline.model, evaluation.protocol.adapt
    return PreparedFold(fold, data, model, tuned, evaluation.seed, may_adapt, notices, seconds)


def fit_and_predict(
    prepared: PreparedFold, model: Classifier, in_sweep: bool = False, patterns: bool = True
) -> FoldResult:
    """Fit the model on the training rows, and predict the test rows.

    Only the first fold gives figure data and costs, as they would be slow to get for all.
    `in_sweep` lets a network that was trained on the other subjects be used again by later jobs.
    """
    train, test, diagnostics, calibration = prepared.data
    began, is_first = perf_counter(), prepared.fold.is_first
    check_mixing = is_first or bool(prepared.tuned) or not prepared.may_adapt
    if prepared.fold.relabelling and not check_mixing and calibration is None:
        model = faster_equivalent(model, train)
    with collecting_warnings() as notices:
        if calibration is None:
            fitted = fit_model(model, train, prepared.seed)
        else:
            subject = test.rows["subject"][0]
            fitted = fit_for_subject(model, train, subject, prepared.seed, in_sweep)
        mixes = check_mixing and mixes_rows(fitted, test, spare=train)
        adapting = diagnostics.adapting
        if mixes and not prepared.may_adapt:
            scores = score_singly(fitted, train, test)
        else:
            scores = fitted.scores(test)
            adapting += (name_of(model),) if mixes else ()
        if adapting:
            notify(
                f"What {listing(adapting)} gives for one row depends on the other test rows. "
                "That is the leak unlabelled_test: a live decoder gets one row at a time.",
                level="important",
            )
        cost = decision_cost(fitted, test, diagnostics) if is_first else {}
        fold_statistics = diagnostics.fold_statistics | fitted.fold_statistics(test)
        figure_data = FigureData()
        if is_first:
            figure_data = diagnostics.figure_data | fitted.figure_data(test)
        if is_first and patterns:
            figure_data |= activation_patterns(fitted, train)
    return FoldResult(
        key=prepared.fold.key,
        rows=test.rows,
        scores=scores,
        adapts=bool(adapting),
        fold_statistics=fold_statistics,
        figure_data=figure_data,
        curves=fitted.curves(),
        cost=cost,
        tuned=prepared.tuned,
        notices=prepared.notices + notices,
        seconds=prepared.seconds + perf_counter() - began,
    )


def adapts_to_test(evaluation: Evaluation) -> bool:
    """Whether it has the leak `unlabelled_test`. One fold is fitted to find out."""
    with collecting_warnings():
        for subjects in evaluation.cohorts:
            cohort = prepare_cohort(evaluation, subjects)
            if "unlabelled_test" in plan_folds(cohort).leaks:
                return True
        prepared = prepare_fold(cohort, cohort.folds(0)[0])
        return fit_and_predict(prepared, prepared.model, patterns=False).adapts


def fit_pipeline(cohort: Cohort) -> Pipeline:
    """The pipeline, fitted as in a fold that trains on every row."""
    pipeline, samples = cohort.evaluation.pipeline, cohort.samples
    applied = pipeline.steps[: len(pipeline.steps) - len(cohort.fold_steps)]
    remaining = replace(pipeline, steps=cohort.fold_steps)
    fitted = remaining.fitted(samples.take(samples.rows["trains"]), cohort.evaluation.seed)
    adapting, rows = cohort.windows.diagnostics.adapting, samples.take(np.arange(len(samples))[:64])
    for step in fitted.steps:
        if mixes_rows(step, rows):
            adapting += (name_of(step),)
        rows = step.transform(rows)
    if mixes_rows(fitted.model, rows):
        adapting += (name_of(fitted.model),)
    if adapting:
        notify(
            f"What {listing(adapting)} gives for one row depends on the other rows that come with "
            "it. So this decoder will give other predictions in a stream than offline, or in its "
            "evaluation. Use a step that learns in `fit` alone, such as features.scale=standard.",
            level="important",
        )
    return replace(fitted, steps=applied + fitted.steps)
