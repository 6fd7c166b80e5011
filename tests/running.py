"""Ways to run the product in a test, from the whole command down to its jobs alone."""

import csv
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bcirun.config.expand import read_request
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.results.store import Store
from bcirun.sweeps.evaluations import check_configs, evaluation_of
from bcirun.sweeps.execute import Execution
from bcirun.sweeps.executors.local import InProcess
from bcirun.sweeps.listener import Listener

BCI_RUN = [sys.executable, "-m", "bcirun"]
TINY = (
    "dataset=simulated",
    "dataset.n_subjects=1",
    "dataset.n_trials=10",
    "features=logvar",
    "model=lda",
)


class Heard(Listener):
    def __init__(self):
        self.text = ""

    def say(self, message):
        self.text += message + "\n"


def command(*words, cwd, **variables):
    return subprocess.run(
        [*BCI_RUN, *map(str, words)], cwd=cwd, env=os.environ | variables, capture_output=True,
        text=True, stdin=subprocess.DEVNULL, timeout=300,
    )  # fmt: skip


def jobs_of(*overrides, config_dirs=()):
    return read_request(overrides, config_dirs).jobs()


def checked_jobs(folder, *overrides, config_dirs=()):
    jobs = jobs_of(*overrides, f"output_dir={folder}", config_dirs=config_dirs)
    check_configs(jobs)
    return jobs


def evaluation_from(folder, *overrides):
    (job,) = checked_jobs(folder, *overrides)
    return evaluation_of(job)


def cohort_of(folder, *overrides):
    evaluation = evaluation_from(folder, *overrides)
    return prepare_cohort(evaluation, evaluation.cohorts[0])


def execute(folder, *overrides, config_dirs=()):
    """The stored jobs, without the report and MLflow, which most tests do not look at."""
    jobs, store = checked_jobs(folder, *overrides, config_dirs=config_dirs), Store(Path(folder))
    execution = Execution(jobs, InProcess(), Listener())
    execution.survey()
    execution.train(store, lambda job: None)
    return [store.job(job.id) for job in jobs]


def done(folder, *overrides, config_dirs=()):
    jobs = execute(folder, *overrides, config_dirs=config_dirs)
    for job in jobs:
        assert job.status == "done", (job.folder / "log.txt").read_text()
    return jobs


def refusal(folder, *overrides):
    """The message with which the one job was refused."""
    (job,) = execute(folder, *overrides)
    assert job.record.get("refused"), (job.folder / "log.txt").read_text()
    return job.record["error"]


def excess_over_chance(jobs):
    """The mean balanced accuracy of one job's seeds, less chance, in standard errors.

    The error is that of guessing on each job's independent units, which are its trials.
    """
    scores, variances = [], []
    for job in jobs:
        n_classes = len(job.record["classes"])
        units = job.predictions().drop_duplicates(["subject", "session", "run", "trial", "y_true"])
        chance = 1 / n_classes
        variances.append(
            chance * (1 - chance) * (1 / units["y_true"].value_counts()).sum() / n_classes**2
        )
        scores.append(job.scoring.summary["balanced_accuracy"] - chance)
    return np.sum(scores) / np.sqrt(np.sum(variances))


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def all_predictions(folder):
    paths = sorted(Path(folder).glob("jobs/*/predictions.parquet"))
    return {path.parent.name: pd.read_parquet(path) for path in paths}


def assert_same_predictions(found, expected):
    assert expected
    assert found.keys() == expected.keys()
    for job in expected:
        pd.testing.assert_frame_equal(found[job], expected[job], check_exact=True)


def mlflow_runs(uri):
    """The client, and every run of the store, deleted ones too."""
    from mlflow import MlflowClient
    from mlflow.entities import ViewType

    client = MlflowClient(uri if isinstance(uri, str) else f"sqlite:///{uri}/mlflow.db")
    experiments = [one.experiment_id for one in client.search_experiments()]
    return client, client.search_runs(experiments, run_view_type=ViewType.ALL)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
