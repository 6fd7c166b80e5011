"""`bci-run audit`: run the checks of each job as jobs of one sweep."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bcirun.auditing.audit import Findings, last_planned_rung, plan_audit
from bcirun.auditing.band_channel_scores import all_band_powers, scores_by_band_and_channel
from bcirun.auditing.check_run import CheckResult, CheckRun
from bcirun.commands.sweep import Sweeper
from bcirun.config.expand import read_request
from bcirun.config.job import Job
from bcirun.core.errors import UserError, collecting_warnings, listing
from bcirun.results.store import Store, Sweep
from bcirun.results.view import grouped
from bcirun.sweeps.derived_jobs import derived_job
from bcirun.sweeps.evaluations import check_configs, evaluation_of
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.worker import working

_SET_BY_RUNGS = {
    "features.recenter",
    "preprocessing.eog",
    "preprocessing.causal",
    "preprocessing.regress_eyes",
}


def run_audit(overrides: Sequence[str], config_dirs: Iterable[Path], listener: Listener) -> Sweep:
    request = read_request(overrides, config_dirs)
    listener.notices(request.warnings())
    if request.settings.readings:
        raise UserError(
            "An audit does not take readings=. To audit one reading, give the overrides that "
            "summary.csv lists for it."
        )
    sweeper, given = Sweeper(request.settings, ["audit", *overrides], listener), request.jobs()
    check_configs(given)
    sweeper.get_ready(given)
    audits = [_JobAudit(job) for job in {job.id: job for job in given}.values()]

    def conclude(sweep: Sweep) -> None:
        findings = Findings()
        with working(given), collecting_warnings():
            for audit in audits:
                findings.add(audit.finished_runs(sweep.store, sweeper.refusals))
            _add_band_scores(findings, audits, listener)
        sweep.audit = findings.as_record()

    added = (job for audit in audits for job in audit.jobs.values())
    return sweeper.run([*given, *added], "audit", conclude)


class _JobAudit:
    """The checks of one audited job, each as a job of its own."""

    def __init__(self, job: Job) -> None:
        if tuned := _SET_BY_RUNGS & job.config.get("tune", {}).get("space", {}).keys():
            raise UserError(f"An audit sets {listing(tuned)} itself. Remove it from tune.")
        self.parent = job
        with working([job]), collecting_warnings():
            given = evaluation_of(job)
            self.runs = plan_audit(given, job.settings.audit_permutations)
        self.jobs = {
            run.name: derived_job(job, given, run.evaluation, run.name)
            for run in self.runs
            if run.evaluation
        }
        self.band_powers = None
        if not given.source.predicts_traces:
            bands = all_band_powers(last_planned_rung(self.runs))
            self.band_powers = derived_job(job, given, bands, "sources")

    def finished_runs(self, store: Store, refusals: dict[str, str]) -> list[CheckRun]:
        """The planned checks, each with its stored result or the reason why it has none."""
        runs = []
        for run in self.runs:
            if job := self.jobs.get(run.name):
                stored, evaluation = store.job(job.id), evaluation_of(job)
                run = replace(run, job=job.id, evaluation=evaluation)
                if stored.status == "done":
                    leaks = tuple(stored.record["leaks"])
                    run.result = CheckResult(
                        evaluation, stored.predictions(), stored.scoring, leaks
                    )
                elif job.id in refusals:
                    run.reason = refusals[job.id]
                else:
                    run.reason = f"It failed: {stored.record['error']}"
                    run.crashed = not stored.record["refused"]
            runs.append(run)
        return runs


def _add_band_scores(findings: Findings, audits: Sequence[_JobAudit], listener: Listener) -> None:
    """Audits of the same trials share these scores, so they are computed once for them all."""
    jobs = {audit.parent.id: audit.band_powers for audit in audits if audit.band_powers}
    for parent_jobs in grouped(jobs, lambda parent: jobs[parent].id).values():
        try:
            scores = scores_by_band_and_channel(evaluation_of(jobs[parent_jobs[0]]))
        except UserError as error:
            listener.say(f"There are no scores by band and channel: {error}")
        else:
            findings.add_band_scores(scores, parent_jobs)
