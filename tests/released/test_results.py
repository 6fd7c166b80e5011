"""A result folder of each format version, made from simulated data, must open in every release."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bcirun.commands.stored import past_sweeps, redraw
from bcirun.core.errors import UserError
from bcirun.sweeps.tracking.backend import Backend

ARCHIVES = sorted(Path(__file__).with_name("results").glob("*.zip"))


@pytest.fixture
def saved(request, tmp_path):
    shutil.unpack_archive(
        getattr(request, "param", ARCHIVES[0].with_name("format-1.zip")), tmp_path
    )
    return tmp_path


each_archive = pytest.mark.parametrize("saved", ARCHIVES, ids=lambda path: path.stem, indirect=True)


@each_archive
def test_its_scores_and_report_are_drawn_again_from_its_predictions(saved):
    sweeps = past_sweeps([f"output_dir={saved}"])
    assert len(sweeps) == len(list(saved.glob("sweeps/*/sweep.json"))) > 0
    for sweep in sweeps:
        folder = saved / "sweeps" / sweep["sweep"]
        before = pd.read_csv(folder / "summary.csv")
        listing = folder / ".report-files"
        files_before = listing.read_text().split() if listing.exists() else []
        redraw([sweep["sweep"]], [f"output_dir={saved}"])
        pd.testing.assert_frame_equal(pd.read_csv(folder / "summary.csv")[before.columns], before)
        page = (folder / "report.html").read_text(encoding="utf-8")
        assert f"{100 * before['balanced_accuracy'][0]:.1f}" in page
        drawn = {path.name for path in (*folder.glob("figures/*"), *folder.glob("tables/*"))}
        assert drawn >= set(files_before)


@each_archive
def test_its_mlflow_store_opens_with_every_job(saved):
    client = Backend(saved, None).connect()
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    runs = client.search_runs(experiments, "tags.job != ''")
    jobs = {path.parent.name for path in saved.glob("jobs/*/job.json")}
    assert {run.data.tags["job"] for run in runs} == jobs


def test_its_mlflow_artifacts_are_found_after_the_folder_has_moved(saved):
    backend = Backend(saved, None)
    client = backend.connect()
    runs = client.search_runs([backend.experiment_id(client, "snn_bnci002")], "tags.job != ''")
    artifacts = client.list_artifacts(runs[0].info.run_id)
    assert "predictions.parquet" in {artifact.path for artifact in artifacts}


def test_a_newer_format_is_refused(saved):
    (path,) = saved.glob("sweeps/*/sweep.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 999}))
    with pytest.raises(UserError, match="Upgrade bci-run"):
        redraw([], [f"output_dir={saved}"])


def test_a_store_of_an_older_mlflow_is_upgraded_and_a_copy_is_kept(saved):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    command.downgrade(_get_alembic_config(f"sqlite:///{saved}/mlflow.db"), "-1")
    backend = Backend(saved, None)
    client = backend.connect()
    assert client.search_runs([backend.experiment_id(client, "snn_bnci002")])
    assert list(saved.glob("mlflow-before-*.db"))
