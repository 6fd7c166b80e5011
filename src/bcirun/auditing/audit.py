"""An audit in two halves: which evaluations to run, and then what their scores say."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from bcirun.auditing.band_channel_scores import BandChannelScores
from bcirun.auditing.check import Check, controls, rungs
from bcirun.auditing.check_run import CheckRun, Evidence, is_of_traces
from bcirun.auditing.conclusion import conclude
from bcirun.auditing.significance import Significance, against_shuffles
from bcirun.auditing.use import Use, use_after_removals
from bcirun.core.errors import UserError, collecting_warnings, listing
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.measures import PEARSON_R
from bcirun.evaluation.statistics import ALPHA, holm
from bcirun.evaluation.target import ClassTarget

_METRIC = ClassTarget.main_metric
_SCORES = (_METRIC, *ClassTarget.intervals[_METRIC], "chance")
AUDIT_COLUMNS = (
    "job", "parent_job", "check", "status", "reason", *_SCORES, "p_value", "flagged", "used",
    "conclusion",
)  # fmt: skip
SUBJECT_COLUMNS = ("job", "parent_job", "check", "subject", _METRIC, "p_value")

AuditRow = dict[str, Any]


def plan_audit(evaluation: Evaluation, n_permutations: int) -> list[CheckRun]:
    """The rungs from the top down, then the controls."""
    if evaluation.protocol.permutations:
        raise UserError("An audit permutes by itself: set audit.permutations, not cv.permutations.")
    runs, of_traces = [], evaluation.source.predicts_traces
    with collecting_warnings():  # The same warnings come again when the checks run.
        for name, rung in rungs(of_traces).items():
            runs.append(_planned(name, rung, evaluation))
            evaluation = runs[-1].evaluation or evaluation
        for name, control in controls(of_traces).items():
            runs.append(run := _planned(name, control, evaluation))
            if run.evaluation and control.shuffles_labels:
                run.evaluation = run.evaluation.with_protocol(permutations=n_permutations)
    return runs


def last_planned_rung(runs: Sequence[CheckRun]) -> Evaluation:
    """The evaluation of the lowest rung that applies."""
    return [run.evaluation for run in runs if run.name in rungs() and run.evaluation][-1]


@dataclass
class Findings:
    """The rows of audit.csv and audit_subjects.csv, for one audited evaluation after another.

    Each row also has an `explanation`: on the `as_given` row, the sentences of the conclusion.
    """

    rows: list[AuditRow] = field(default_factory=list)
    subjects: list[AuditRow] = field(default_factory=list)
    _tested: dict[tuple[str, str], Significance] = field(default_factory=dict)
    """Each control's test, by check and job. Several audits can share a control."""
    _band_scores: list[dict[str, Any]] = field(default_factory=list)

    def as_record(self) -> dict[str, Any]:
        """What sweep.json stores under `audit`."""
        return {"rows": self.rows, "subjects": self.subjects, "sources": self._band_scores}

    def add_band_scores(self, scores: BandChannelScores, parent_jobs: Sequence[str]) -> None:
        """`parent_jobs` are the audited jobs that these scores apply to."""
        self._band_scores.append({"parent_jobs": list(parent_jobs), **scores._asdict()})

    def add(self, runs: Sequence[CheckRun]) -> None:
        """Test the controls of one evaluation, and conclude. `runs` is its plan, after running."""
        ladder = {run.name: run.result for run in runs if run.name in rungs() and run.result}
        evidence = Evidence({run.name: run for run in runs}, ladder)
        trace_columns = PEARSON_R.columns if evidence.of_traces else ()
        rows = {run.name: _row(run, runs[0].job, trace_columns) for run in runs}
        with collecting_warnings():
            tests = self._test_controls(runs)
            p_values = holm([test.p_value for test in tests.values()]).tolist()
            for name, p in zip(tests, p_values, strict=True):
                rows[name] |= {"p_value": p, "flagged": p <= ALPHA}
            if runs[0].result:
                evidence.near_misses = [
                    name
                    for name, test in tests.items()
                    if test.p_value <= ALPHA and not rows[name]["flagged"]
                ]
                tests |= _test_last_rung(evidence, rows)
                uses = _test_uses(evidence, rows)
                word, explanation = conclude(evidence, uses)
                rows[runs[0].name] |= {"conclusion": word, "explanation": explanation}
        self.rows += rows.values()
        for run in runs:
            self.subjects += _subject_rows(run, runs[0].job, tests.get(run.name))

    def _test_controls(self, runs: Sequence[CheckRun]) -> dict[str, Significance]:
        tests, checks = {}, controls(is_of_traces(runs))
        for run in runs:
            if run.result and run.name in checks and (test := checks[run.name].test):
                if (key := (run.name, run.job)) not in self._tested:
                    self._tested[key] = test(run.result)
                tests[run.name] = self._tested[key]
        return tests


def _test_last_rung(evidence: Evidence, rows: dict[str, AuditRow]) -> dict[str, Significance]:
    """Give the last rung its p-value against the shuffled labels, if both have run."""
    planned = [name for name in rungs(evidence.of_traces) if evidence.runs[name].evaluation][-1]
    for name, control in controls(evidence.of_traces).items():
        shuffled = evidence.runs[name].result
        if control.shuffles_labels and shuffled and planned in evidence.ladder:
            test = against_shuffles(evidence.last_rung, shuffled)
            rows[planned]["p_value"] = test.p_value
            n_shuffles = shuffled.evaluation.protocol.permutations
            if (least := 1 / (n_shuffles + 1)) > ALPHA or test.p_value <= least:
                noun = "shifts" if evidence.of_traces else "shuffles"
                _add_to_reason(
                    rows[planned], f"With {n_shuffles} {noun}, p cannot be below {least:.3f}."
                )
            return {planned: test}
    return {}


def _test_uses(evidence: Evidence, rows: dict[str, AuditRow]) -> dict[str, Use]:
    """Test whether the decoder uses each flagged control's confound, and fill in its row."""
    uses = {
        name: control.use(result, evidence)
        for name, control in controls(evidence.of_traces).items()
        if rows[name]["flagged"] and (result := evidence.runs[name].result)
    }
    uses |= _used_together(uses, evidence)
    for name, use in uses.items():
        rows[name]["used"] = use.used
        if use.score is not None:
            what = f"{listing(use.together)} all" if use.together else "this"
            score = evidence.as_given.measure.spoken(use.score)
            _add_to_reason(rows[name], f"With {what} accounted for, the decoder scores {score}.")
        if use.reason:
            _add_to_reason(rows[name], f"Its use could not be tested: {use.reason}.")
    return uses


def _used_together(uses: dict[str, Use], evidence: Evidence) -> dict[str, Use]:
    """A decoder that reads two confounds keeps its score without either one. So remove them all."""
    checks = controls(evidence.of_traces)
    removals = {name: remove for name in uses if (remove := checks[name].remove)}
    if len(removals) < 2 or any(use.used for use in uses.values()):
        return {}
    use = use_after_removals(removals.values(), evidence)
    if use.used:
        return dict.fromkeys(removals, use._replace(together=tuple(removals)))
    if use.used is None and all(uses[name].used is False for name in removals):
        reason = f"with {listing(removals)} removed together, {use.reason}"
        return dict.fromkeys(removals, Use(None, reason=reason))
    return {}


def _planned(name: str, check: Check, evaluation: Evaluation) -> CheckRun:
    try:
        return CheckRun(name, check.apply(evaluation), check.note(evaluation))
    except UserError as error:
        return CheckRun(name, None, str(error))


def _row(run: CheckRun, parent_job: str, trace_columns: Sequence[str]) -> AuditRow:
    row = dict.fromkeys((*AUDIT_COLUMNS, *trace_columns, "explanation"))
    row |= {"parent_job": parent_job, "check": run.name, "reason": run.reason}
    if run.result is None:
        return row | {"job": "", "status": "skipped"}
    scores = {name: run.result.scoring.summary.get(name) for name in (*_SCORES, *trace_columns)}
    return row | scores | {"job": run.job, "status": "done"}


def _add_to_reason(row: AuditRow, sentence: str) -> None:
    row["reason"] = f"{row['reason']} {sentence}".strip()


def _subject_rows(run: CheckRun, parent_job: str, test: Significance | None) -> Iterator[AuditRow]:
    if run.result:
        scores, metric = run.result.scoring.by_subject, run.result.measure.name
        for subject, score in zip(scores["subject"], scores[metric].tolist(), strict=True):
            p = test.by_subject[subject] if test else None
            values = (run.job, parent_job, run.name, str(subject), None, p)
            yield dict(zip(SUBJECT_COLUMNS, values, strict=True)) | {metric: score}
