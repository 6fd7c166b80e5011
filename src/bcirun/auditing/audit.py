"""An audit in two halves: which evaluations to run, and then what their scores say."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from bcirun.auditing.check import Check, controls, rungs
from bcirun.auditing.controls.permuted import permuted
from bcirun.auditing.fixed_classifier import control_p_value
from bcirun.core.errors import UserError
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import mean_of_defined
from bcirun.evaluation.scoring import Scoring
from bcirun.evaluation.statistics import ALPHA, holm, p_above_chance, permutation_p
from bcirun.evaluation.target import ClassTarget

_SCORES = (ClassTarget.main_metric, *ClassTarget.intervals[ClassTarget.main_metric], "chance")
AUDIT_COLUMNS = ("job", "parent_job", "check", "status", "reason", *_SCORES, "p_value", "flagged")

AuditRow = dict[str, Any]


@dataclass
class CheckRun:
    """One check of one evaluation. Whoever runs it fills in `job` and `scoring`."""

    name: str
    evaluation: Evaluation | None
    """None if the check does not apply."""
    reason: str
    """Why it did not run, or else a note on how it ran."""
    job: str = ""
    scoring: Scoring | None = None


def plan_audit(evaluation: Evaluation, n_permutations: int) -> list[CheckRun]:
    """The rungs from the top down, then the controls."""
    if evaluation.protocol.permutations:
        raise UserError("An audit permutes by itself: set audit.permutations, not cv.permutations.")
    runs = []
    for name, rung in rungs().items():
        runs.append(_planned(name, rung, evaluation))
        evaluation = runs[-1].evaluation or evaluation
    for name, control in controls().items():
        if name == "permuted":
            control = control._replace(apply=partial(permuted, n_permutations=n_permutations))
        runs.append(_planned(name, control, evaluation))
    return runs


def last_rung(runs: Sequence[CheckRun]) -> tuple[str, Evaluation]:
    """The name and the evaluation of the lowest rung that applies."""
    applied = [(run.name, run.evaluation) for run in runs if run.name in rungs() and run.evaluation]
    return applied[-1]


def audit_rows(runs: Sequence[CheckRun], known_p_values: dict[str, float]) -> list[AuditRow]:
    """The rows of audit.csv. Audits can share a control, so its p-value is kept by its job."""
    rows = {run.name: _row(run, parent_job=runs[0].job) for run in runs}
    p_values = {}
    for run in runs:
        if run.name in rungs() or run.scoring is None or run.evaluation is None:
            continue
        if run.name == "permuted":
            metric = run.scoring.target.main_metric
            by_labelling = run.scoring.by_repeat[metric].reshape(
                run.evaluation.protocol.permutations, -1
            )
            null = mean_of_defined(by_labelling, axis=1)
            p_values[run.name] = p_above_chance(null, run.scoring.target.chance)
            if (strict := rows[last_rung(runs)[0]])["status"] == "done":
                strict["p_value"] = permutation_p(strict[metric], null)
        else:
            if run.job not in known_p_values:
                known_p_values[run.job] = control_p_value(run.evaluation)
            p_values[run.name] = known_p_values[run.job]
    for name, p in zip(p_values, holm(list(p_values.values())).tolist(), strict=True):
        rows[name] |= {"p_value": p, "flagged": p <= ALPHA}
    return list(rows.values())


def _planned(name: str, check: Check, evaluation: Evaluation) -> CheckRun:
    try:
        return CheckRun(name, check.apply(evaluation), check.note(evaluation))
    except UserError as error:
        return CheckRun(name, None, str(error))


def _row(run: CheckRun, parent_job: str) -> AuditRow:
    row = dict.fromkeys(AUDIT_COLUMNS) | {"parent_job": parent_job, "check": run.name}
    if run.scoring is None:
        return row | {"job": "", "status": "skipped", "reason": run.reason}
    scores = {name: run.scoring.summary[name] for name in _SCORES}
    return row | scores | {"job": run.job, "status": "done", "reason": run.reason}
