"""`bcirun.audit`: find out why a pipeline scores as it does, on arrays or MNE epochs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from html import escape
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bcirun.api.display import ShownAsTable
from bcirun.api.request import Finished, Request, open_store, quiet_mne
from bcirun.auditing.audit import AuditRow, Findings, last_planned_rung, plan_audit
from bcirun.auditing.band_channel_scores import all_band_powers, scores_by_band_and_channel
from bcirun.auditing.check_run import CheckResult, CheckRun
from bcirun.core.errors import UserError
from bcirun.evaluation.measures import measure_of
from bcirun.results.audit_text import WHAT_A_FLAG_MEANS, audit_cells, control_lines
from bcirun.results.tables import summary_row
from bcirun.results.text_table import TextRow, wrapped


@dataclass(frozen=True, eq=False, repr=False)
class AuditResult(ShownAsTable):
    """The result of `bcirun.audit`. Printing it explains the conclusion.

    Attributes
    ----------
    conclusion : str or dict
        ``"at chance"``, ``"leaks"``, ``"confounded"``, ``"unclear"`` or ``"stands"``. For several
        pipelines, a dict of those by their names.
    table : pandas.DataFrame
        A row for each pipeline and check, with the columns of audit.csv.
    subjects : pandas.DataFrame
        A row for each pipeline, check and subject, with the columns of audit_subjects.csv.
    summary : pandas.DataFrame
        A row for each pipeline as given. Its ``job`` is the table's ``parent_job``.
    folder : pathlib.Path or None
        The sweep's folder, if there was an ``output_dir``.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    folder: Path | None
    subjects: pd.DataFrame
    _findings: Findings

    @property
    def conclusion(self) -> str | dict[str, str]:
        words = {model: rows[0]["conclusion"] for model, rows in self._by_model().items()}
        return words if len(words) > 1 else next(iter(words.values()))

    def __repr__(self) -> str:
        return "\n\n".join([*map(wrapped, self._conclusions()), super().__repr__()])

    def _repr_html_(self) -> str:
        opening = "".join(f"<p>{escape(text)}</p>" for text in self._conclusions())
        return opening + super()._repr_html_()

    def _by_model(self) -> dict[str, list[AuditRow]]:
        return {
            model: [row for row in self._findings.rows if row["parent_job"] == job]
            for job, model in zip(self.summary["job"], self.summary["model"], strict=True)
        }

    def _conclusions(self) -> list[str]:
        return [
            f"Conclusion for {model}: {rows[0]['conclusion']}. {rows[0]['explanation']}"
            for model, rows in self._by_model().items()
        ]

    def _rows(self) -> list[TextRow]:
        by_model = self._by_model()
        return [
            {"model": model if len(by_model) > 1 else ""} | audit_cells(row)
            for model, rows in by_model.items()
            for row in rows
        ]

    def _notes(self) -> list[str]:
        by_model = self._by_model()
        lines = (
            f"{model}: {line}" if len(by_model) > 1 else line
            for number, (model, rows) in enumerate(by_model.items())
            for line in control_lines(rows, self._findings.subjects, in_full=not number)
        )
        legend = measure_of(self._findings.rows[0]).legend
        return [wrapped(line, hanging=True) for line in (f"{legend} {WHAT_A_FLAG_MEANS}", *lines)]


def audit(
    pipeline: Any,
    X: Any,
    y: ArrayLike | None = None,
    *,
    subject: ArrayLike | None = None,
    session: ArrayLike | None = None,
    run: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    ch_types: Sequence[str] | str | None = None,
    tmin: float | None = None,
    cv: Any = "kfold",
    pooled: bool = False,
    seed: int = 0,
    output_dir: Path | str | None = None,
    permutations: int = 99,
) -> AuditResult:
    """Close a pipeline's leaks one by one, and run controls that should fail.

    Parameters
    ----------
    pipeline, X, y, subject, session, run, groups, sfreq, ch_names, ch_types, tmin
        As for `evaluate`. The controls need the rate, and the one for the eyes needs EOG channels
        or channel names. Pass the signal with its slow waves and some time before the cue, if
        you can: a control cannot find what has been filtered out or cut off.
    cv, pooled, seed, output_dir
        As for `evaluate`.
    permutations : int
        How many times the pipeline is evaluated again on shuffled labels, or on shifted traces.

    Returns
    -------
    AuditResult
        With the ``conclusion``, and the ``table`` of checks. The column ``reason`` says why a
        check could not run.

    Examples
    --------
    >>> import bcirun
    >>> import numpy as np
    >>> from sklearn.linear_model import LogisticRegression
    >>> y = np.random.default_rng(0).permutation(np.tile(["left", "right"], 30))
    >>> X = np.random.default_rng(1).normal(0, 10, size=(60, 3, 100))
    >>> X[y == "left"] += 8  # The classes differ in the level of their electrodes.
    >>> found = bcirun.audit(LogisticRegression(), X, y, sfreq=100, groups=np.arange(60),
    ...                      permutations=9)
    >>> list(found.table.query("flagged == True")["check"])
    ['offset_only']
    >>> found.conclusion
    'confounded'
    """
    if not isinstance(permutations, Integral) or permutations < 1:
        raise UserError(f"permutations={permutations!r} is not allowed. It must be 1 or more.")
    request = Request(
        pipeline, X, y, subject=subject, session=session, run=run, groups=groups, sfreq=sfreq,
        ch_names=ch_names, ch_types=ch_types, tmin=tmin, cv=cv, pooled=pooled, seed=seed,
        for_report=output_dir is not None,
    )  # fmt: skip
    store = open_store(output_dir)
    jobs: dict[str, Finished] = {}
    findings = Findings()
    with quiet_mne():
        for name, evaluation in request.evaluations.items():
            checks = plan_audit(evaluation, int(permutations))
            for check in checks:
                if job := _run_check(request, check, name, is_as_given=check is checks[0]):
                    jobs.setdefault(job.labels.job, job)
            findings.add(checks)
    given = [job for job in jobs.values() if not job.labels.check]
    folder = None
    if store:
        from bcirun.api.saving import save_sweep

        # These scores are the same for every pipeline. Rows of features and traces have none.
        with suppress(UserError):
            scores = scores_by_band_and_channel(all_band_powers(last_planned_rung(checks)))
            findings.add_band_scores(scores, [job.labels.job for job in given])
        folder = save_sweep(store, "audit", list(jobs.values()), findings.as_record())
    summary = pd.DataFrame([summary_row(job.labels, job.outcome) for job in given])
    table = pd.DataFrame(findings.rows).drop(columns="explanation")
    subjects = pd.DataFrame(findings.subjects)
    return AuditResult(table, summary, folder, subjects, findings)


def _run_check(request: Request, check: CheckRun, model: str, is_as_given: bool) -> Finished | None:
    """Run a check, and record in it its result or why it could not run."""
    if check.evaluation is None:
        return None
    if check.evaluation.model is not request.evaluations[model].model:  # A control's own model.
        model = "ridge" if check.evaluation.source.predicts_traces else "nearest_mean"
    try:
        job = request.run(check.evaluation, model, "" if is_as_given else check.name)
    except ValueError as error:  # A user's step may reject the signal that a check has changed.
        if is_as_given:
            raise
        check.reason, check.crashed = str(error), not isinstance(error, UserError)
        return None
    check.job, check.result = job.labels.job, CheckResult.of(check.evaluation, job.outcome)
    return job
