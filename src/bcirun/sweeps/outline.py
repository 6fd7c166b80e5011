"""Prepare a cohort's data and find what cannot work, before anything is trained."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bcirun.errors import collecting_warnings, notify
from bcirun.evaluation.protocol import Fold
from bcirun.samples import Rows, Samples
from bcirun.sweeps.records import Failure, Outline
from bcirun.sweeps.spec import Cohort, Spec
from bcirun.sweeps.workbench import Workbench
from bcirun.sweeps.worker import working

_MOST_PICTURED_FOLDS = 10
_MOST_PICTURED_TRIALS = 600


class Survey(NamedTuple):
    """One cohort of one family."""

    specs: Sequence[Spec]
    cohort: Cohort
    fit_nothing: bool = False
    """Leave out even the steps that the protocol fits on all rows."""


def survey(work: Survey) -> tuple[Outline | None, dict[str, Failure]]:
    """The family's outline, and the jobs that cannot run."""
    try:
        with working(work.specs), collecting_warnings() as notices:
            bench = Workbench(work.specs[0], work.cohort, prefit=not work.fit_nothing)
            outline = _outline(bench)
            failures = _check_models(bench, work.specs)
    except Exception as error:
        return None, dict.fromkeys((spec.id for spec in work.specs), Failure.of(error))
    return outline._replace(notices=notices), failures


def declared_leaks(spec: Spec) -> set[str]:
    """The leaks that the config declares. The folds may show fewer, once there is data."""
    shared = {"shared_trial", "shared_signal"} if spec.build("cv").splits_trials else set()
    return _leaks_through_steps(spec) | shared


def _leaks_through_steps(spec: Spec) -> set[str]:
    protocol = spec.build("cv")
    steps = (step for one in spec.alternatives() for step in one.decoder().steps)
    return {leak for step in steps for leak in protocol.leaks_through(step)}


def _outline(bench: Workbench) -> Outline:
    protocol, prepared = bench.protocol, bench.prepared
    rows = prepared.samples.rows
    keys, purged, pictured = [], 0, []
    leaks = _leaks_through_steps(bench.spec)
    for repeat in range(protocol.total_repeats):
        for fold in bench.folds(repeat):
            keys.append((repeat, fold.number))
            purged += fold.purged
            leaks |= fold.leaks
            if len(keys) <= _MOST_PICTURED_FOLDS:
                pictured.append(fold)
    exhibits = {"split": _split_picture(rows, pictured)}
    if protocol.slide:
        exhibits["cues"] = _cues(rows)
        if not bench.decoder.causal:
            notify(
                "The filters let each sliding window see its future. Set preprocessing.causal=true."
            )
    return Outline(
        folds=keys,
        classes=prepared.samples.classes,
        continuous=prepared.task.continuous,
        leaks=frozenset(leaks),
        purged=purged,
        dropped=prepared.dropped,
        exhibits=exhibits,
        notices=[],
    )


def _check_models(bench: Workbench, specs: Sequence[Spec]) -> dict[str, Failure]:
    if "tune" in bench.spec.config:  # The config's own values may be no candidate at all.
        return {}
    example: Samples | None = bench.prepared.samples.take(np.arange(2))
    for step in bench.per_fold:
        example = step.outline(example) if example is not None else None
    failures = {}
    for spec in specs:
        try:
            model = spec.decoder().model
            if example is not None:
                model.check(example)
        except Exception as error:
            failures[spec.id] = Failure.of(error)
    return failures


def _split_picture(rows: Rows, folds: Sequence[Fold]) -> dict[str, Any]:
    """For each fold, a digit a trial, in time order: 0 unused, 1 trained on, 2 tested, 3 both."""
    _, first, trial = np.unique(rows["trial_id"], return_index=True, return_inverse=True)
    shown = np.argsort(first)[:: -(-len(first) // _MOST_PICTURED_TRIALS)]
    digits = []
    for fold in folds:
        sides = np.zeros(len(first), int)
        sides[trial[fold.train]] = 1
        sides[trial[fold.test]] |= 2
        digits.append("".join(map(str, sides[shown])))
    pictured = rows[first[shown]]
    starts = np.flatnonzero(np.diff(pictured["recording_id"], prepend=-1))
    labels = np.zeros(len(first), int)
    np.maximum.at(labels, trial, rows["label"])
    return {
        "folds": digits,
        "labels": labels[shown].tolist(),
        "runs": [
            [at, *pictured[["subject", "session", "run"]][at].tolist()] for at in starts.tolist()
        ],
    }


def _cues(rows: Rows) -> dict[str, list[Any]]:
    trials = rows[np.unique(rows["trial_id"], return_index=True)[1]]
    return {name: trials[name].tolist() for name in ("subject", "session", "run", "trial", "cue")}
