"""A result folder of each format version, made from simulated data, must open in every release."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from bcirun.commands.stored import past_sweeps, redraw
from bcirun.errors import UserError
from bcirun.sweeps.tracking.backend import Backend


@pytest.fixture(
    params=sorted(Path(__file__).with_name("saved").glob("*.zip")), ids=lambda path: path.stem
)
def saved(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


def test_its_scores_and_report_are_drawn_again_from_its_predictions(saved):
    (row,) = past_sweeps([f"output_dir={saved}"])
    folder = saved / "sweeps" / row["sweep"]
    before = pd.read_csv(folder / "summary.csv")
    redraw([], [f"output_dir={saved}"])
    pd.testing.assert_frame_equal(pd.read_csv(folder / "summary.csv")[before.columns], before)
    assert "What each leak is worth" in (folder / "report.html").read_text(encoding="utf-8")


def test_its_mlflow_store_opens_with_its_artifacts(saved):
    backend = Backend(saved, None)
    client = backend.connect()
    runs = client.search_runs([backend.experiment_id(client, "snn_bnci002")], "tags.job != ''")
    assert {run.data.tags["job"] for run in runs} == {
        path.parent.name for path in saved.glob("jobs/*/job.json")
    }
    assert "predictions.parquet" in {one.path for one in client.list_artifacts(runs[0].info.run_id)}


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
