"""Train and test a batch of folds, for one or more models that share their steps."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from time import perf_counter
from typing import NamedTuple

from bcirun.adapters import Classifier
from bcirun.decoding.cost import model_cost
from bcirun.decoding.decoder import fit_model
from bcirun.errors import collecting_warnings
from bcirun.evaluation.passage import Remarks
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.tuning import Candidate
from bcirun.samples import Samples
from bcirun.sweeps.nested import tune
from bcirun.sweeps.parts import PartWriter
from bcirun.sweeps.records import Failure, FoldKey, FoldResult
from bcirun.sweeps.spec import Cohort, Spec
from bcirun.sweeps.workbench import Workbench
from bcirun.sweeps.worker import working


class Batch(NamedTuple):
    specs: Sequence[Spec]
    cohort: Cohort
    folds: Sequence[FoldKey]
    finished: Mapping[str, Collection[FoldKey]]
    """The folds that an earlier command left on disk, by job."""


class _Input(NamedTuple):
    train: Samples
    test: Samples
    remarks: Remarks
    tuned: Candidate
    tuned_model: Classifier | None


def run_batch(batch: Batch) -> dict[str, Failure]:
    """Write the folds' results to disk, and give the jobs that failed."""
    failures: dict[str, Failure] = {}
    try:
        with working(batch.specs), PartWriter(batch.cohort) as parts:
            _run(batch, parts, failures)
    except Exception as error:
        return dict.fromkeys((spec.id for spec in batch.specs), Failure.of(error)) | failures
    return failures


def _run(batch: Batch, parts: PartWriter, failures: dict[str, Failure]) -> None:
    with collecting_warnings():  # The outline has told them.
        bench = Workbench(batch.specs[0], batch.cohort)
        bench.prepared  # noqa: B018
        models = {spec.id: Classifier(spec.build("model")) for spec in batch.specs}
    folds_of = lru_cache(maxsize=1)(bench.folds)
    for key in batch.folds:
        waiting = [
            spec
            for spec in batch.specs
            if spec.id not in failures and key not in batch.finished.get(spec.id, ())
        ]
        if not waiting:
            continue
        fold, first = folds_of(key[0])[key[1]], key == (0, 0)
        began = perf_counter()
        with collecting_warnings() as shared_notices:
            given = _input(bench, fold, first)
        shared_seconds = perf_counter() - began
        for spec in waiting:
            began = perf_counter()
            try:
                with collecting_warnings() as notices:
                    result = _test(
                        given.tuned_model or models[spec.id], given, bench.seed, key, first
                    )
            except Exception as error:
                failures[spec.id] = Failure.of(error)
                continue
            seconds = shared_seconds + perf_counter() - began
            parts.add(spec, result._replace(notices=shared_notices + notices, seconds=seconds))
        del given  # Or two folds of signal would be in memory at once.


def _input(bench: Workbench, fold: Fold, first: bool) -> _Input:
    if search := bench.spec.search():
        bench, fold, tuned = tune(bench, fold, search)
        return _Input(*bench.model_input(fold, first), tuned, bench.decoder.model)
    return _Input(*bench.model_input(fold, first), {}, None)


def _test(model: Classifier, given: _Input, seed: int, key: FoldKey, first: bool) -> FoldResult:
    """The first fold also gives the pictures and the cost, which would be slow for all."""
    train, test, remarks, tuned, _ = given
    fitted = fit_model(model, train, seed)
    scores = fitted.scores(test)
    cost = {}
    if first:
        cost = model_cost(fitted, test)
        seconds = cost.pop("seconds") + remarks.seconds
        cost |= {
            "bytes": cost["bytes"] + remarks.n_bytes,
            "decision_ms": 1000 * seconds,
            "feature_share": remarks.seconds / seconds,
        }
    return FoldResult(
        key,
        test.rows,
        scores,
        remarks.tallies | fitted.tallies(test),
        remarks.exhibits | fitted.exhibits(test) if first else {},
        fitted.curves(),
        cost,
        tuned,
    )
