"""Run an audit's jobs as one sweep, and write audit.csv."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bcirun.commands.audit import evidence
from bcirun.commands.audit.checks import CONTROLS, Auditor, Check
from bcirun.commands.sweep import Sweeper
from bcirun.config.compose import Composer
from bcirun.config.expand import read_request
from bcirun.config.job import Job
from bcirun.errors import UserError, collecting_warnings
from bcirun.evaluation.statistics import ALPHA, holm, permutation_p
from bcirun.files import write_csv
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.store import Sweep
from bcirun.sweeps.workbench import Workbench
from bcirun.sweeps.worker import working

_SCORES = ("balanced_accuracy", "ci_low", "ci_high", "chance")
AUDIT_COLUMNS = ("job", "parent_job", "check", "status", "reason", *_SCORES, "p_value", "flagged")

Row = dict[str, Any]


def run_audit(overrides: Sequence[str], config_dirs: Iterable[Path], listener: Listener) -> Sweep:
    request = read_request(overrides, config_dirs)
    sweeper = Sweeper(request.settings, ["audit", *overrides], listener)
    audit = Audit(request.jobs(), sweeper, request.composer)
    return sweeper.run(audit.jobs, "audit", audit.conclude)


class Audit:
    def __init__(self, given: Sequence[Job], sweeper: Sweeper, composer: Composer) -> None:
        self.sweeper, self.spec = sweeper, sweeper.specifier.spec
        self.n_permutations = sweeper.settings.audit_permutations
        sweeper.specifier.check(given)
        sweeper.get_ready(given)
        self.checks: dict[str, list[Check]] = {}
        self.source_jobs: dict[str, Job] = {}
        for job in given:
            spec = self.spec(job)
            if job.config["cv"].get("permutations"):
                raise UserError(
                    "An audit permutes by itself: set audit.permutations, not cv.permutations."
                )
            with working([spec]), collecting_warnings():
                auditor = Auditor(job, Workbench(spec, spec.cohorts[0][:1]), composer)
            controls = [auditor.permuted(self.n_permutations), *map(auditor.control, CONTROLS)]
            self.checks[spec.id] = auditor.ladder + controls
            self.source_jobs[spec.id] = auditor.sources()
        added = (check.job for checks in self.checks.values() for check in checks if check.job)
        self.jobs = [*given, *added]
        self._control_p: dict[str, float] = {}

    def conclude(self, sweep: Sweep) -> None:
        with working([self.spec(self.jobs[0])]), collecting_warnings():
            rows = [row for parent in self.checks for row in self.rows(parent, sweep)]
            sweep.audit = {"rows": rows, "sources": self._sources()}
        write_csv(sweep.folder / "audit.csv", AUDIT_COLUMNS, (row.values() for row in rows))

    def rows(self, parent: str, sweep: Sweep) -> list[Row]:
        rows = {check.name: self._row(check, parent, sweep) for check in self.checks[parent]}
        done = {name: row for name, row in rows.items() if row["status"] == "done"}
        p_values = {
            check.name: self._p_of_control(check.job)
            for check in self.checks[parent]
            if check.name in CONTROLS and check.name in done and check.job
        }
        if permuted := done.get("permuted"):
            null = evidence.permuted_scores(sweep.store.job(permuted["job"]), self.n_permutations)
            p_values["permuted"] = evidence.p_above_chance(null, permuted["chance"])
            rungs = [
                c.name
                for c in self.checks[parent]
                if c.job and c.name not in (*CONTROLS, "permuted")
            ]
            if last := done.get(rungs[-1]):
                last["p_value"] = permutation_p(last["balanced_accuracy"], null)
        for name, p in zip(p_values, holm(list(p_values.values())).tolist(), strict=True):
            rows[name] |= {"p_value": p, "flagged": p <= ALPHA}
        return list(rows.values())

    def _row(self, check: Check, parent: str, sweep: Sweep) -> Row:
        row = dict.fromkeys(AUDIT_COLUMNS) | {"job": "", "parent_job": parent, "check": check.name}
        if check.job is None:
            return row | {"status": "skipped", "reason": check.reason}
        job = sweep.store.job(self.spec(check.job).id)
        if job.status != "done":
            reason = self.sweeper.refusals.get(job.id) or f"It failed: {job.record['error']}"
            return row | {"status": "skipped", "reason": reason}
        scores = {name: job.scoring.summary[name] for name in _SCORES}
        return row | scores | {"job": job.id, "status": "done", "reason": check.reason}

    def _p_of_control(self, job: Job) -> float:
        spec = self.spec(job)
        if spec.id not in self._control_p:
            self._control_p[spec.id] = evidence.control_p(spec)
        return self._control_p[spec.id]

    def _sources(self) -> list[Row]:
        found: dict[str, Row] = {}
        for parent, job in self.source_jobs.items():
            spec = self.spec(job)
            try:
                found[spec.id] = found.get(spec.id) or {"parent_jobs": [], **evidence.sources(spec)}
                found[spec.id]["parent_jobs"].append(parent)
            except UserError as error:
                self.sweeper.listener.say(f"There are no scores by band and channel: {error}")
        return list(found.values())
