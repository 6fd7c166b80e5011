"""`bcirun.audit`: find out why a pipeline scores as it does, on arrays or MNE epochs."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bcirun.api.display import ShownAsTable
from bcirun.api.request import Finished, Request, open_store
from bcirun.auditing.audit import (
    AUDIT_COLUMNS,
    AuditRow,
    CheckRun,
    audit_rows,
    last_rung,
    plan_audit,
)
from bcirun.auditing.band_channel_scores import all_band_powers, scores_by_band_and_channel
from bcirun.auditing.check import controls
from bcirun.core.errors import UserError
from bcirun.results.tables import summary_row
from bcirun.results.text_table import INTERVALS, TextRow, audit_cells


@dataclass(frozen=True, eq=False, repr=False)
class AuditResult(ShownAsTable):
    """What `bcirun.audit` gives.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each pipeline and check, with the columns of audit.csv.
    summary : pandas.DataFrame
        A row for each pipeline as given. Its ``job`` is the table's ``parent_job``.
    folder : pathlib.Path or None
        The sweep's folder, if there was an ``output_dir``.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    folder: Path | None

    def _rows(self) -> list[TextRow]:
        models = dict(zip(self.summary["job"], self.summary["model"], strict=True))
        return [
            {"model": models[row["parent_job"]] if len(models) > 1 else ""} | audit_cells(row)
            for row in self.table.to_dict("records")
        ]

    def _notes(self) -> list[str]:
        flagged = dict.fromkeys(self.table["check"][self.table["flagged"].eq(True)])
        return [INTERVALS, *(f"{name} is flagged. {controls()[name].meaning}" for name in flagged)]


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
        How often the pipeline is evaluated again on shuffled labels.

    Returns
    -------
    AuditResult
        With the ``table`` of checks. One that could not run says why.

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
    """
    if not isinstance(permutations, Integral) or permutations < 1:
        raise UserError(f"permutations={permutations!r} is not allowed. It must be 1 or more.")
    request = Request(
        pipeline, X, y, subject=subject, session=session, run=run, groups=groups, sfreq=sfreq,
        ch_names=ch_names, ch_types=ch_types, tmin=tmin, cv=cv, pooled=pooled, seed=seed,
    )  # fmt: skip
    store = open_store(output_dir)
    jobs: dict[str, Finished] = {}
    rows: list[AuditRow] = []
    p_values: dict[str, float] = {}
    for name, evaluation in request.evaluations.items():
        checks = plan_audit(evaluation, int(permutations))
        for check in checks:
            if job := _run_check(request, check, name, is_as_given=check is checks[0]):
                jobs.setdefault(job.labels.job, job)
        rows += audit_rows(checks, p_values)
    given = [job for job in jobs.values() if not job.labels.check]
    folder = None
    if store:
        from bcirun.api.saving import save_sweep

        stored = {"rows": rows, "sources": _sources(checks, given)}
        folder = save_sweep(store, "audit", list(jobs.values()), stored)
    summary = pd.DataFrame([summary_row(job.labels, job.outcome) for job in given])
    return AuditResult(pd.DataFrame(rows, columns=AUDIT_COLUMNS), summary, folder)


def _run_check(request: Request, check: CheckRun, model: str, is_as_given: bool) -> Finished | None:
    if check.evaluation is None:
        return None
    if check.evaluation.model is not request.evaluations[model].model:
        model = "nearest_mean"
    try:
        job = request.run(check.evaluation, model, "" if is_as_given else check.name)
    except UserError as error:
        if is_as_given:
            raise
        check.reason = str(error)
        return None
    check.job, check.scoring = job.labels.job, job.outcome.scoring
    return job


def _sources(checks: Sequence[CheckRun], given: Sequence[Finished]) -> list[dict[str, Any]]:
    """The scores by band and channel, for the report. They are the same for every pipeline."""
    _, strict = last_rung(checks)
    try:
        scores = scores_by_band_and_channel(all_band_powers(strict))
    except UserError:  # Such as for rows of features. The controls have said why.
        return []
    return [{"parent_jobs": [job.labels.job for job in given], **scores}]
