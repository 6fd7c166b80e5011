"""Choose settings for one outer fold, from its training rows alone."""

from dataclasses import replace

import numpy as np

from bcirun.decoding.decoder import fit_model
from bcirun.errors import UserError
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.tuning import Candidate, Search
from bcirun.samples import identity, seed_for, with_columns
from bcirun.sweeps.workbench import Workbench


def tune(bench: Workbench, fold: Fold, search: Search) -> tuple[Workbench, Fold, Candidate]:
    """The winner's workbench, the same fold in its rows, and its settings."""
    samples = bench.prepared.samples
    seed = seed_for(bench.seed, samples.rows[fold.train])
    inner_folds = _inner_folds(bench, fold, search, seed)

    def score(candidate: Candidate) -> float:
        tried = Workbench(bench.spec.with_values(candidate), bench.cohort)
        allowed = _carried_over(fold, bench, tried).train
        true, predicted = [], []
        for inner in inner_folds:
            inner = _carried_over(inner, bench, tried)
            train, test, _ = tried.model_input(
                inner._replace(train=np.intersect1d(inner.train, allowed))
            )
            true.append(test.y)
            predicted.append(
                fit_model(tried.decoder.model, train, bench.seed).scores(test).argmax(1)
            )
        y, right = np.concatenate(true), np.concatenate(true) == np.concatenate(predicted)
        return float(np.mean([right[y == label].mean() for label in np.unique(y)]))

    winner, _ = search.best(score, seed)
    chosen = Workbench(bench.spec.with_values(winner), bench.cohort)
    return chosen, _carried_over(fold, bench, chosen), winner


def _inner_folds(bench: Workbench, fold: Fold, search: Search, seed: int) -> list[Fold]:
    """They are tested on the task's own windows, even where the outer test window slides."""
    table = bench.prepared.samples.pick([0]).take(fold.train)
    table = replace(table, rows=with_columns(table.rows, tests=True))
    if fold.relabelling:
        table = fold.relabelling.apply(table)
    try:
        folds = search.inner_protocol(bench.protocol, table.rows).folds(table, seed, 0)
    except UserError as error:
        raise UserError(
            f"Inside a training fold, with tune.n_splits={search.n_splits}: {error}"
        ) from None
    return [fold._replace(train=fold.train[one.train], test=fold.train[one.test]) for one in folds]


def _carried_over(fold: Fold, source: Workbench, target: Workbench) -> Fold:
    """The same trials on each side, where a candidate cuts other windows from them."""
    theirs, ours = source.prepared.samples.rows, target.prepared.samples.rows
    same_rows = identity(theirs) == identity(ours)
    if source.protocol.splits_trials:
        if not same_rows:
            raise UserError(
                "A tuned key changes the rows, so folds must keep trials: set cv.by=trial."
            )
        return fold
    train, test = fold.train, fold.test
    if not same_rows:
        role = "trains" if theirs["trains"][test].all() else "tests"
        train = np.flatnonzero(
            np.isin(ours["trial_id"], theirs["trial_id"][train]) & ours["trains"]
        )
        test = np.flatnonzero(np.isin(ours["trial_id"], theirs["trial_id"][test]) & ours[role])
    # A candidate's filter may reach further than the one for which the fold was purged.
    return fold._replace(train=train[~Timeline(ours).touches(train, test)], test=test)
