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

from bcirun.core.adapters import Classifier
from bcirun.core.errors import collecting_warnings
from bcirun.core.pipeline import Pipeline, fit_model
from bcirun.evaluation.cohort import Cohort, prepare_cohort
from bcirun.evaluation.cost import decision_cost
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.fold_steps import FoldData, apply_fold_steps
from bcirun.evaluation.outcome import FoldResult, Outcome, combine
from bcirun.evaluation.plan import plan_folds
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.search import Candidate
from bcirun.evaluation.tuning import tune


class PreparedFold(NamedTuple):
    """A fold after every step but the model. Jobs that differ only in their model share it."""

    fold: Fold
    data: FoldData
    model: Classifier
    """The evaluation's own model, with the tuned values. It is not fitted yet."""
    tuned: Candidate
    seed: int
    notices: list[str]
    seconds: float


def cross_validate(evaluation: Evaluation) -> Outcome:
    """Predict each test row with a pipeline that was fitted on its fold's training rows."""
    plans, results = [], []
    for subjects in evaluation.cohorts:
        with collecting_warnings() as notices:
            cohort = prepare_cohort(evaluation, subjects)
            plan = plan_folds(cohort)
        cohort_results = []
        for repeat in range(evaluation.protocol.total_repeats):
            for fold in cohort.folds(repeat):
                prepared = prepare_fold(cohort, fold)
                cohort_results.append(fit_and_predict(prepared, prepared.model))
        plans.append(plan._replace(notices=notices))
        results.append(cohort_results)
    return combine(plans, results)


def prepare_fold(cohort: Cohort, fold: Fold) -> PreparedFold:
    """Tune on the training rows, if asked to. Then fit the steps there, and apply them."""
    began = perf_counter()
    with collecting_warnings() as notices:
        cohort, fold, tuned = tune(cohort, fold)
        data = apply_fold_steps(cohort, fold, measure=fold.is_first)
    model, seed = cohort.evaluation.pipeline.model, cohort.evaluation.seed
    return PreparedFold(fold, data, model, tuned, seed, notices, perf_counter() - began)


def fit_and_predict(prepared: PreparedFold, model: Classifier) -> FoldResult:
    """Fit the model on the training rows, and predict the test rows.

    Only the first fold gives figure data and costs, as they would be slow to get for all.
    """
    train, test, diagnostics = prepared.data
    began, is_first = perf_counter(), prepared.fold.is_first
    with collecting_warnings() as notices:
        fitted = fit_model(model, train, prepared.seed)
        scores = fitted.scores(test)
        cost = decision_cost(fitted, test, diagnostics) if is_first else {}
        fold_statistics = diagnostics.fold_statistics | fitted.fold_statistics(test)
        figure_data = diagnostics.figure_data | fitted.figure_data(test) if is_first else {}
    return FoldResult(
        key=prepared.fold.key,
        rows=test.rows,
        scores=scores,
        fold_statistics=fold_statistics,
        figure_data=figure_data,
        curves=fitted.curves(),
        cost=cost,
        tuned=prepared.tuned,
        notices=prepared.notices + notices,
        seconds=prepared.seconds + perf_counter() - began,
    )


def fit_pipeline(cohort: Cohort) -> Pipeline:
    """The pipeline, fitted as in a fold that trains on every row."""
    pipeline, samples = cohort.evaluation.pipeline, cohort.samples
    applied = pipeline.steps[: len(pipeline.steps) - len(cohort.fold_steps)]
    rest = replace(pipeline, steps=cohort.fold_steps)
    fitted = rest.fitted(samples.take(samples.rows["trains"]), cohort.evaluation.seed)
    return replace(fitted, steps=applied + fitted.steps)
