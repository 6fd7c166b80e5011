"""Derive the rungs of the leak ladder, and the controls, from a job."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from bcirun.config.compose import Composer
from bcirun.config.job import Job
from bcirun.errors import UserError, listing
from bcirun.evaluation.held_out import Holdout, LeaveOneOut
from bcirun.features.control import eye_channels
from bcirun.recording import Recording
from bcirun.sweeps.workbench import Workbench
from bcirun.tasks.fixation import AgainstFixation

CONTROLS = {"pre_cue": "bands", "eog_only": "eyes", "offset_only": "offsets", "time_only": "time"}
"""What the fixed classifier sees in each."""

_MOST_REPEATS = 10
_CLOSED_BY_RUNGS = {"features.recenter", "preprocessing.eog", "preprocessing.causal"}
_PROTOCOL_KEYS = ("pooled", "fit_on", "select_on")


class Check(NamedTuple):
    name: str
    job: Job | None
    """None if the check does not apply."""
    reason: str = ""


class Auditor:
    """It judges what applies from the job's steps and its first subject's recordings."""

    def __init__(self, job: Job, bench: Workbench, composer: Composer) -> None:
        if tuned := _CLOSED_BY_RUNGS & job.config.get("tune", {}).get("space", {}).keys():
            raise UserError(f"The ladder sets {listing(tuned)}, so an audit cannot tune it.")
        self.given, self.bench, self.composer = job, bench, composer
        self.recordings = bench.recordings(bench.cohort[0])
        self.ladder = list(self._climb())
        self.strict = next(check.job for check in reversed(self.ladder) if check.job)

    def permuted(self, n_permutations: int) -> Check:
        job = self._with_few_repeats(self.strict).with_values({"cv.permutations": n_permutations})
        return _check("permuted", job)

    def control(self, name: str) -> Check:
        job, first = self._plain(CONTROLS[name], eog=name == "eog_only"), self.recordings[0]
        if name == "pre_cue":
            return self._pre_cue(job)
        if name == "time_only" and not first.timed:
            return _check(name, job, "The order of the stored trials stands in for time.")
        if name == "eog_only" and "eog" not in first.types:
            return _frontal(job, first)
        return _check(name, job)

    def sources(self) -> Job:
        """The band powers of every channel, the eyes included."""
        return self._plain("bands", eog=True)

    def _climb(self) -> Iterator[Check]:
        job = self.given
        yield Check("as_given", job)
        rungs = {
            "by_trial": self._by_trial,
            "by_run": self._by_run,
            "fit_inside": self._fit_inside,
            "select_inside": self._select_inside,
            "brain_only": self._brain_only,
            "causal": self._causal,
        }
        for name, close in rungs.items():
            closed = close(job)
            if isinstance(closed, str):
                yield Check(name, None, closed)
            else:
                job = closed
                yield _check(name, job)

    def _by_trial(self, job: Job) -> Job | str:
        if not self.bench.protocol.splits_trials:
            return "The protocol keeps each trial whole already."
        if self.bench.task.continuous:
            return self._with_scheme(job, "blocked")
        return job.with_values({"cv.by": "trial"})

    def _by_run(self, job: Job) -> Job | str:
        if isinstance(self.bench.protocol, LeaveOneOut | Holdout):
            return "The protocol holds out whole runs already."
        if self.bench.protocol.slide:
            return "A sliding window is tested on held-out trials."
        if len(self.recordings) < 2:
            return "There is only one run."
        rows = self.bench.windows().samples.rows
        if len(set(rows[["label", "recording_id"]].tolist())) < 2 * len(
            set(rows["label"].tolist())
        ):
            return (
                "A class occurs in only one run, so a score may be the run's and not the class's."
            )
        return self._with_scheme(job, "leave_run_out")

    def _fit_inside(self, job: Job) -> Job | str:
        changes: dict[str, Any] = {}
        if self.bench.protocol.fit_on == "all":
            changes["cv.fit_on"] = "train"
        if job.config["features"].get("recenter"):
            changes["features.recenter"] = None
        return (
            job.with_values(changes)
            if changes
            else "Every step is fitted on training rows already."
        )

    def _select_inside(self, job: Job) -> Job | str:
        if self.bench.protocol.select_on != "all":
            return "No selection sees the test rows."
        return job.with_values({"cv.select_on": "train"})

    def _brain_only(self, job: Job) -> Job | str:
        if not job.config["preprocessing"].get("eog") or "eog" not in self.recordings[0].types:
            return "No eye channel reaches the features."
        return job.with_values({"preprocessing.eog": False})

    def _causal(self, job: Job) -> Job | str:
        if self.bench.decoder.causal:
            return "No filter looks ahead."
        if "causal" not in job.config["preprocessing"]:
            return "The preprocessing has no key `causal` to set."
        return job.with_values({"preprocessing.causal": True})

    def _pre_cue(self, job: Job) -> Check:
        task = self.bench.task
        if task.continuous:
            return Check("pre_cue", None, "A continuous task has no cues.")
        if isinstance(task, AgainstFixation) and task.problem != "tasks":
            return Check("pre_cue", None, "The time before the cue is one of this task's classes.")
        node = self.composer.option("task", "before_cue")
        kept = {key: job.config["task"].get(key, node[key]) for key in ("classes", "tmax")}
        return _check("pre_cue", job.with_option("task", "before_cue", node | kept))

    def _plain(self, sees: str, eog: bool) -> Job:
        """The fixed classifier, on unfiltered whole trials, under the strict protocol."""
        job = self._with_few_repeats(self.strict)
        config = {name: node for name, node in job.config.items() if name != "tune"}
        job = replace(job, config=config)
        for group, name, changes in (
            ("preprocessing", "none", {"eog": eog}),
            ("features", "control", {"sees": sees}),
            ("model", "nearest_mean", {}),
        ):
            job = job.with_option(group, name, self.composer.option(group, name) | changes)
        if self.bench.protocol.slide:
            job = self._with_scheme(job, "kfold")
        if self.bench.task.continuous:
            return job.with_values({"task.step": 0.25, "task.stack": 2})
        if isinstance(self.bench.task, AgainstFixation) or "window" not in job.config["task"]:
            return job
        whole = {"task.window": None, "task.step": None}
        if job.config["task"]["shorten"]:  # The window is a default, and not the user's own.
            whole |= {"task.tmax": None}
        return job.with_values(whole)

    def _with_scheme(self, job: Job, name: str) -> Job:
        kept = {key: job.config["cv"][key] for key in _PROTOCOL_KEYS if key in job.config["cv"]}
        return job.with_option("cv", name, self.composer.option("cv", name) | kept)

    def _with_few_repeats(self, job: Job) -> Job:
        if job.config["cv"].get("n_repeats", 1) <= _MOST_REPEATS:
            return job
        return job.with_values({"cv.n_repeats": _MOST_REPEATS})


def _check(name: str, job: Job, reason: str = "") -> Check:
    return Check(name, replace(job, check=name, variant=""), reason)


def _frontal(job: Job, recording: Recording) -> Check:
    try:
        places = eye_channels(recording.names, recording.types)
    except UserError as error:
        return Check("eog_only", None, str(error))
    names = " and ".join(recording.names[place] for place in places)
    return _check("eog_only", job, f"There is no EOG channel, so {names} stand in.")
