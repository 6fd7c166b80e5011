"""One sweep's runs in MLflow: a parent for each experiment, and a child for each job."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from mlflow.entities import Metric, Param, Run, RunInfo, RunTag
from mlflow.utils.file_utils import local_file_uri_to_path

from bcirun.results.store import SWEEP_FILES, JobLabels, StoredJob, Sweep, now
from bcirun.results.view import Result, by_measure, ranked, read_results, stamp
from bcirun.sweeps.tracking import job_run
from bcirun.sweeps.tracking.backend import NO_EXPERIMENT, Backend
from bcirun.sweeps.tracking.labels import RunLabels, as_markdown, marked, role, run_labels

_STATUSES = {"running": "RUNNING", "done": "FINISHED", "failed": "FAILED", "interrupted": "KILLED"}
_NAME, _DESCRIPTION = "mlflow.runName", "mlflow.note.content"


@dataclass
class _LoggedRun:
    """What the store holds of a run."""

    info: RunInfo
    tags: dict[str, str]
    metric_keys: set[str]
    logged: str | None = None
    """When the job had finished, as of the run's last whole logging."""

    @classmethod
    def of(cls, run: Run) -> "_LoggedRun":
        logged = run.data.tags.get("finished") if run.info.status != "RUNNING" else None
        return cls(run.info, dict(run.data.tags), set(run.data.metrics), logged)


class Runs:
    """Logging again changes nothing, so whatever was cut off is simply done once more."""

    def __init__(self, sweep: Sweep, backend: Backend) -> None:
        self.sweep, self.backend, self.client = sweep, backend, backend.connect()
        names = dict.fromkeys(entry.experiment for entry in sweep.entries)
        self._experiments = {
            name: backend.experiment_id(self.client, name or NO_EXPERIMENT) for name in names
        }
        self._all_experiments = list(
            {*self._experiments.values(), *backend.our_experiment_ids(self.client)}
        )
        self._known = {
            (run.info.experiment_id, run.data.tags.get("job", "")): _LoggedRun.of(run)
            for run in self._search(list(self._experiments.values()), f"tags.sweep = '{sweep.id}'")
        }

    def update(self) -> None:
        parents = {name: self._parent(name) for name in self._experiments}
        labels = run_labels(self.sweep)
        for entry, job in self.sweep.ended():
            if job.id in labels:  # Else another command has ended it just now.
                self._log_job(entry, job, labels[job.id], parents[entry.experiment].info)
        for name, parent in parents.items():
            self._log_parent(name, parent, labels)

    def _parent(self, experiment: str) -> _LoggedRun:
        key = self._experiments[experiment], ""
        if key not in self._known:
            entries = [entry for entry in self.sweep.entries if entry.experiment == experiment]
            kinds = sorted({entry.data_kind for entry in entries})
            tags = {
                "sweep": self.sweep.id,
                "role": "sweep",
                "command": job_run.tag_value(self.sweep.command),
                "data_kind": " ".join(kinds),
            }
            # The folder's name is kept as it is, as scripts look for it.
            name = marked(self.sweep.name)
            run = self.backend.create_run(self.client, key[0], _ms(self.sweep.date), tags, name)
            self._known[key] = _LoggedRun.of(run)
        return self._known[key]

    def _log_parent(
        self, experiment: str, parent: _LoggedRun, labels: dict[str, RunLabels]
    ) -> None:
        """Its metrics have names of their own, so that no query takes it for a job."""
        ended = [job for entry, job in self.sweep.ended() if entry.experiment == experiment]
        results = [
            result for result in read_results([self.sweep]) if result.entry.experiment == experiment
        ]
        metrics: dict[str, float] = {
            "n_jobs": sum(entry.experiment == experiment for entry in self.sweep.entries),
            "n_done": sum(job.status == "done" for job in ended),
            "n_failed": sum(job.status == "failed" for job in ended),
        }
        tags = {}
        for alike in by_measure(filter(_is_a_strict_decoder, results)):
            best = ranked(alike)[0]
            metrics[f"best_strict_{best.measure.name}"] = best.score
            tags["best_strict_job"] = best.job.id
        audited = [
            labels[result.job.id]
            for result in results
            if result.job.id in labels and _DESCRIPTION in labels[result.job.id].tags
        ]
        lines = [f"{as_markdown(job.name)}: {job.tags[_DESCRIPTION]}" for job in audited]
        if caveat := stamp(results):
            lines.insert(0, f"**{caveat}**")
        if lines:
            tags[_DESCRIPTION] = "\n\n".join(lines)
        self._set_tags(parent, tags)
        self._log_metrics(parent, [(key, value, 0) for key, value in metrics.items()])
        if self.sweep.status != "running":
            with self._artifacts(parent.info) as folder:
                _copy_write_up(self.sweep.folder, folder)
        moments = [self.sweep.date, *(job.record["finished"] for job in ended)]
        span = max(map(_ms, moments)) - _ms(self.sweep.date)
        self.client.set_terminated(
            parent.info.run_id, _STATUSES[self.sweep.status], parent.info.start_time + span
        )

    def _log_job(
        self, entry: JobLabels, job: StoredJob, labels: RunLabels, parent: RunInfo
    ) -> None:
        key, finished = (parent.experiment_id, job.id), job.record["finished"]
        known = self._known.get(key)
        if known and known.logged == finished:
            self._set_tags(known, _label_tags(labels, known.tags))
            return
        # Jobs share their batches, so a job's own time is the sum of its folds.
        duration = round(1000 * job.record.get("seconds", 0))
        tags = job_run.tags(entry, job) | {"finished": finished}
        with self.backend.lock():  # Or two commands could each log the first run of a job.
            original = self._original(entry, job)
            tags |= {"duplicate": str(bool(original)).lower()}
            tags |= {"duplicate_of": original} if original else {}
            tags |= _label_tags(labels, tags)
            if known:
                self.client.update_run(known.info.run_id, "RUNNING")
                self._set_tags(known, {"error": ""} | tags)
            else:
                tags |= {"sweep": self.sweep.id, "mlflow.parentRunId": parent.run_id}
                started = _ms(finished) - duration
                run = self.backend.create_run(self.client, key[0], started, tags, tags[_NAME])
                known = self._known[key] = _LoggedRun.of(run)
        known.logged, info = None, known.info
        parameters = [Param(*pair) for pair in job_run.parameters(entry, job).items()]
        self.client.log_batch(info.run_id, params=parameters, synchronous=True)
        self._log_metrics(known, list(job_run.metrics(entry, job)))
        with self._artifacts(info) as folder:
            job_run.write_artifacts(entry, job, folder)
        # A run's start cannot be changed, so a job that ran again keeps it, with its new duration.
        status = _STATUSES[job.record["status"]]
        self.client.set_terminated(info.run_id, status, info.start_time + duration)
        known.logged = finished

    def _original(self, entry: JobLabels, job: StoredJob) -> str | None:
        """The run under which another sweep has logged this job's scores already."""
        if job.status != "done":
            return None
        query = f"tags.job = '{job.id}' and attributes.status != 'FAILED'"
        for run in self._search(self._all_experiments, query):
            tags = run.data.tags
            # A rung that is later run in its own right is new to a count of decoders.
            is_a_decoder = tags.get("role", "decoder") == "decoder" and not tags.get("check")
            counts = is_a_decoder or role(entry) != "decoder"
            if counts and tags.get("sweep") != self.sweep.id and tags.get("duplicate") != "true":
                return str(run.info.run_id)
        return None

    def _set_tags(self, known: _LoggedRun, tags: dict[str, str]) -> None:
        new = {key: job_run.tag_value(value) for key, value in tags.items()}
        if changed := [RunTag(*pair) for pair in new.items() if pair not in known.tags.items()]:
            self.client.log_batch(known.info.run_id, tags=changed, synchronous=True)
            known.tags |= new

    def _log_metrics(self, known: _LoggedRun, points: list[tuple[str, float, int]]) -> None:
        """MLflow keeps every value that it is given, so only those that changed are sent."""
        run_id, keys = known.info.run_id, {key for key, _, _ in points}
        stored = {
            (key, metric.step): metric.value
            for key in keys & known.metric_keys
            for metric in sorted(
                self.client.get_metric_history(run_id, key), key=lambda metric: metric.timestamp
            )
        }
        moment = _ms(now())
        new = [Metric(k, v, moment, step) for k, v, step in points if stored.get((k, step)) != v]
        self.client.log_batch(run_id, new, synchronous=True)
        known.metric_keys |= keys

    @contextmanager
    def _artifacts(self, run: RunInfo) -> Iterator[Path]:
        """A folder whose files become the run's artifacts."""
        if run.artifact_uri.startswith("file:"):
            folder = Path(local_file_uri_to_path(run.artifact_uri))
            folder.mkdir(parents=True, exist_ok=True)
            yield folder
        else:
            with tempfile.TemporaryDirectory() as scratch:
                yield Path(scratch)
                self.client.log_artifacts(run.run_id, scratch)

    def _search(self, experiments: list[str], query: str) -> Iterator[Run]:
        """The ids of sweeps and jobs are hexadecimal, so no text of the user's enters a query."""
        token = None
        while True:
            page = self.client.search_runs(experiments, query, page_token=token)
            yield from page
            if not (token := page.token):
                return


def _label_tags(labels: RunLabels, tags: dict[str, str]) -> dict[str, str]:
    name = f"duplicate: {labels.name}" if tags.get("duplicate") == "true" else labels.name
    return {key: job_run.tag_value(text) for key, text in (labels.tags | {_NAME: name}).items()}


def _is_a_strict_decoder(result: Result) -> bool:
    return result.done and not result.leaks and role(result.entry) == "decoder"


def _copy_write_up(source: Path, target: Path) -> None:
    for name in (*SWEEP_FILES, "sweep.json"):
        if (source / name).exists():
            shutil.copyfile(source / name, target / name)
    for name in ("figures", "tables"):  # The report's links lead there.
        if (source / name).is_dir():
            shutil.copytree(source / name, target / name, dirs_exist_ok=True)


def _ms(moment: str) -> int:
    return round(1000 * datetime.fromisoformat(moment).timestamp())
