"""One sweep's runs in MLflow: a parent for each experiment, and a child for each job."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from mlflow.entities import Metric, Param, Run, RunInfo
from mlflow.utils import validation
from mlflow.utils.file_utils import local_file_uri_to_path

from bcirun.results.store import SWEEP_FILES, JobLabels, StoredJob, Sweep
from bcirun.sweeps.tracking import job_run
from bcirun.sweeps.tracking.backend import Backend

NO_EXPERIMENT = "bci-run"

_STATUSES = {"running": "RUNNING", "done": "FINISHED", "failed": "FAILED", "interrupted": "KILLED"}


class _Known(NamedTuple):
    info: RunInfo
    logged: str | None
    """When the job had finished, as of the run's last whole logging."""


class Runs:
    """Logging again changes nothing, so whatever was cut off is simply done once more."""

    def __init__(self, sweep: Sweep, backend: Backend) -> None:
        self.sweep, self.client = sweep, backend.connect()
        names = dict.fromkeys(entry.experiment for entry in sweep.entries)
        self._experiments = {
            name: backend.experiment_id(self.client, name or NO_EXPERIMENT) for name in names
        }
        self._known: dict[tuple[str, str], _Known] = {}
        for run in self._search():
            whole = run.info.status != "RUNNING"
            self._known[run.info.experiment_id, run.data.tags.get("job", "")] = _Known(
                run.info, run.data.tags.get("finished") if whole else None
            )

    def update(self) -> None:
        parents = {name: self._parent(experiment) for name, experiment in self._experiments.items()}
        for entry, job in self.sweep.ended():
            self._log_job(entry, job, parents[entry.experiment])
        for parent in parents.values():
            if self.sweep.status != "running":
                with self._artifacts(parent) as folder:
                    for path in (self.sweep.folder / name for name in SWEEP_FILES):
                        if path.exists():
                            shutil.copyfile(path, folder / path.name)
            self.client.set_terminated(parent.run_id, _STATUSES[self.sweep.status])

    def _parent(self, experiment: str) -> RunInfo:
        if (experiment, "") not in self._known:
            command = self.sweep.command[: validation.MAX_TAG_VAL_LENGTH]
            tags = {"sweep": self.sweep.id, "command": command}
            run = self.client.create_run(
                experiment, _ms(self.sweep.date), tags, self.sweep.name[:200]
            )
            self._known[experiment, ""] = _Known(run.info, None)
        return self._known[experiment, ""].info

    def _log_job(self, entry: JobLabels, job: StoredJob, parent: RunInfo) -> None:
        key, finished = (parent.experiment_id, job.id), job.record["finished"]
        if key in self._known and self._known[key].logged == finished:
            return
        tags = job_run.tags(entry, job) | {"finished": finished}
        if key in self._known:
            info = self._known[key].info
            self.client.update_run(info.run_id, "RUNNING")
            for name, value in ({"error": ""} | tags).items():
                self.client.set_tag(info.run_id, name, value)
        else:
            tags |= {"sweep": self.sweep.id, "mlflow.parentRunId": parent.run_id}
            started = _ms(job.record["started"])
            info = self.client.create_run(key[0], started, tags, job_run.run_name(entry)).info
        self._known[key] = _Known(info, None)
        # With one time stamp, MLflow takes a metric that is logged twice for the same one.
        metrics = [
            Metric(k, v, parent.start_time, step) for k, v, step in job_run.metrics(entry, job)
        ]
        parameters = [Param(*pair) for pair in job_run.parameters(entry, job).items()]
        self.client.log_batch(info.run_id, metrics, parameters, synchronous=True)
        with self._artifacts(info) as folder:
            job_run.write_artifacts(job, folder)
        self.client.set_terminated(info.run_id, _STATUSES[job.record["status"]], _ms(finished))
        self._known[key] = _Known(info, finished)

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

    def _search(self) -> Iterator[Run]:
        """The sweep's id is hexadecimal, so no text of the user's enters the filter."""
        token = None
        while True:
            page = self.client.search_runs(
                list(self._experiments.values()),
                f"tags.sweep = '{self.sweep.id}'",
                page_token=token,
            )
            yield from page
            if not (token := page.token):
                return


def _ms(moment: str) -> int:
    return round(1000 * datetime.fromisoformat(moment).timestamp())
