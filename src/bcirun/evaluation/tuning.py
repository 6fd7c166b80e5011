"""Choose settings for one outer fold, from its training rows alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bcirun.core.errors import UserError
from bcirun.core.pipeline import fit_model
from bcirun.core.samples import has_traces, identity, nearest_moments, seed_for, with_columns
from bcirun.evaluation.cohort import Cohort, prepare_cohort
from bcirun.evaluation.fold_steps import apply_fold_steps
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.search import Candidate, Search
from bcirun.evaluation.target import target_of


def tune(cohort: Cohort, fold: Fold) -> tuple[Cohort, Fold, Candidate]:
    """Choose the best settings. Gives the cohort and the fold under them, and the settings."""
    evaluation = cohort.evaluation
    if evaluation.tuning is None:
        return cohort, fold, {}
    search, with_values = evaluation.tuning
    for key in search.space:
        if evaluation.protocol.calibrates and key.startswith("model.fine_tune_"):
            raise UserError(
                f"tune.{key} would have no effect, as the folds of a search do not fine-tune. "
                f"Sweep {key} on other people than those whose score you report."
            )
    seed = seed_for(evaluation.seed, cohort.samples.rows[fold.train])
    inner_folds = _inner_folds(cohort, fold, search, seed)

    def score(candidate: Candidate) -> float:
        tried = prepare_cohort(with_values(candidate), cohort.subjects)
        allowed = _same_fold_in(fold, cohort, tried).train
        target, tables = target_of(tried.samples.classes, tried.samples.trace_names), []
        for number, inner in enumerate(inner_folds):
            inner = _same_fold_in(inner, cohort, tried)
            inner = inner._replace(train=np.intersect1d(inner.train, allowed))
            train, test, *_ = apply_fold_steps(tried, inner, inner=True)
            model = fit_model(tried.evaluation.pipeline.model, train, evaluation.seed)
            tables.append(target.table(test.rows, model.scores(test), fold=number))
        return target.main_score(pd.concat(tables))

    best, _ = search.best(score, seed)
    chosen = prepare_cohort(with_values(best), cohort.subjects)
    return chosen, _same_fold_in(fold, cohort, chosen), best


def _inner_folds(cohort: Cohort, fold: Fold, search: Search, seed: int) -> list[Fold]:
    """Folds of the training rows. They test the task's fixed windows, never sliding ones."""
    samples = cohort.samples.pick([0]).take(fold.train)  # Only the rows matter, not the signal.
    samples = replace(samples, rows=with_columns(samples.rows, tests=True))
    if fold.relabelling:
        samples = fold.relabelling.apply(samples)
    try:
        protocol = search.inner_protocol(cohort.evaluation.protocol, samples.rows)
        folds = protocol.folds(samples, seed, 0)
    except UserError as error:
        raise UserError(
            f"Inside a training fold, with tune.n_splits={search.n_splits}: {error}"
        ) from None
    return [
        fold._replace(train=fold.train[inner.train], test=fold.train[inner.test]) for inner in folds
    ]


def _same_fold_in(fold: Fold, source: Cohort, target: Cohort) -> Fold:
    """The same trials on each side, where a candidate cuts other windows from them."""
    old_rows, new_rows = source.samples.rows, target.samples.rows
    same_rows = identity(old_rows) == identity(new_rows)
    if source.evaluation.protocol.splits_trials:
        if not same_rows:
            raise UserError(
                "A tuned key changes the rows, so folds must keep trials: set cv.by=trial."
            )
        return fold
    train, test = fold.train, fold.test
    if not same_rows and has_traces(old_rows):  # Another lag or step predicts other moments.
        nearest = nearest_moments(new_rows, old_rows)
        train, test = (np.flatnonzero(np.isin(nearest, side)) for side in (train, test))
    elif not same_rows:
        role = "trains" if old_rows["trains"][test].all() else "tests"
        train = np.flatnonzero(
            np.isin(new_rows["trial_id"], old_rows["trial_id"][train]) & new_rows["trains"]
        )
        test = np.flatnonzero(
            np.isin(new_rows["trial_id"], old_rows["trial_id"][test]) & new_rows[role]
        )
    # A candidate's filter may reach further than the one for which the fold was purged.
    return fold._replace(train=train[~Timeline(new_rows).touches(train, test)], test=test)
