import os
import shutil
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from PIL import Image
from running import BCI_RUN, TINY, Heard, free_port, mlflow_runs, read_csv

from bcirun.commands.run import run_sweep
from bcirun.commands.stored import redraw
from bcirun.core.errors import UserError


@contextmanager
def serving(words, port, cwd):
    process = subprocess.Popen(
        words, cwd=cwd, start_new_session=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        for _ in range(600):
            with suppress(OSError):
                fetch(port, "health")
                break
            time.sleep(0.2)
        yield
    finally:
        os.killpg(process.pid, 9)
        process.wait()


def fetch(port, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return direct.open(f"http://127.0.0.1:{port}/{path}", timeout=30).read()


def child_of(runs):
    (child,) = (run for run in runs if "job" in run.data.tags)
    return child


def test_a_job_is_a_child_run_with_its_parameters_scores_curves_and_files(tmp_path):
    sweep = run_sweep([*TINY, "model=snn", "model.epochs=4", f"output_dir={tmp_path}"], [], Heard())
    client, runs = mlflow_runs(tmp_path)
    child, (row,) = child_of(runs), read_csv(sweep.folder / "summary.csv")
    (parent,) = (run for run in runs if run is not child)
    assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert (child.data.params["model"], child.data.params["model.hidden"]) == ("snn", "200")
    assert child.data.metrics["balanced_accuracy"] == float(row["balanced_accuracy"])
    by_fold = [one.value for one in client.get_metric_history(child.info.run_id, "fold/accuracy")]
    assert by_fold == [float(one["accuracy"]) for one in read_csv(sweep.folder / "results.csv")]
    assert len(client.get_metric_history(child.info.run_id, "training/loss")) == 4
    folder = Path(client.download_artifacts(child.info.run_id, "", str(tmp_path / "cache")))
    assert {"config.yaml", "predictions.parquet", "job.json"} <= {
        path.name for path in folder.iterdir()
    }
    assert (
        sum(
            int(line[name])
            for line in read_csv(folder / "confusion_matrix.csv")
            for name in ("left", "right")
        )
        == 30
    )
    assert Image.open(folder / "confusion_matrix.png").width > 200
    assert "report.html" in {one.path for one in client.list_artifacts(parent.info.run_id)}


def test_four_commands_at_once_share_a_new_store_and_a_job(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "empty")}
    processes = [
        subprocess.Popen(
            [*BCI_RUN, *TINY, f"seed=9,{seed}"],
            cwd=tmp_path,
            env=environment,
            stderr=subprocess.PIPE,
            text=True,
        )
        for seed in range(4)
    ]
    for process in processes:
        errors = process.communicate()[1]
        assert (process.returncode, "MLflow" in errors) == (0, False), errors
    _, runs = mlflow_runs(tmp_path / "outputs")
    assert [run.info.status for run in runs] == ["FINISHED"] * (4 + 8)
    assert len({run.info.experiment_id for run in runs}) == 1
    assert len(list(tmp_path.glob("outputs/jobs/*/job.json"))) == 5


def test_a_moved_folder_still_gives_its_report_and_its_ui(tmp_path):
    sweep = run_sweep([*TINY, f"output_dir={tmp_path / 'old'}"], [], Heard())
    summary, moved = (sweep.folder / "summary.csv").read_text(), tmp_path / "new ä%20?#"
    run_id = child_of(mlflow_runs(tmp_path / "old")[1]).info.run_id
    shutil.copytree(
        tmp_path / "old",
        moved,
        ignore=shutil.ignore_patterns("cache", "summary.csv", "report.html"),
    )
    shutil.rmtree(tmp_path / "old")

    folder = redraw([], [f"output_dir={moved}"])
    assert (folder / "summary.csv").read_text() == summary
    assert (folder / "report.html").exists()
    port = free_port()
    with serving([*BCI_RUN, "ui", f"output_dir={moved}", "--port", str(port)], port, tmp_path):
        assert fetch(port, f"get-artifact?run_uuid={run_id}&path=confusion_matrix.png").startswith(
            b"\x89PNG"
        )


def test_work_goes_on_while_the_server_is_down_and_is_logged_later(tmp_path):
    port, heard = free_port(), Heard()
    settings = [f"tracking.uri=http://127.0.0.1:{port}", f"output_dir={tmp_path}"]
    assert run_sweep([*TINY, *settings], [], heard).status == "done"
    assert "MLflow could not be written to" in heard.text

    server = [
        sys.executable,
        "-m",
        "mlflow",
        "server",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
        "--backend-store-uri",
        f"sqlite:///{tmp_path}/server.db",
    ]
    with serving(server, port, tmp_path):
        run_sweep([*TINY, "seed=1", *settings], [], heard)
        client, runs = mlflow_runs(f"http://127.0.0.1:{port}")
        assert [run.info.status for run in runs] == ["FINISHED"] * 4
        assert all(client.list_artifacts(run.info.run_id) for run in runs)
    assert not (tmp_path / "mlflow.db").exists()


@pytest.mark.parametrize("uri", ["mlruns", "./mlruns", "file:///data/mlruns"])
def test_an_old_mlruns_folder_is_refused_with_the_way_to_migrate(tmp_path, monkeypatch, uri):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    with pytest.raises(UserError, match="migrate-filestore"):
        run_sweep([*TINY, f"output_dir={tmp_path}"], [], Heard())
    assert not list(tmp_path.iterdir())


def test_users_text_stays_text_in_paths_tables_and_mlflow(tmp_path):
    names, heard = ["<b>x</b>", "=1+1", "${x}", "ä/ö"], Heard()
    listed = ",".join(f"'{name}'" for name in names)
    overrides = [
        *TINY,
        "dataset.n_trials=12",
        f"dataset.events=[{listed}]",
        f"task.classes=[{listed}]",
        "task.positive=${x}",
    ]
    sweep = run_sweep([*overrides, "name=../it's ä/${x}", f"output_dir={tmp_path}"], [], heard)
    assert not heard.text
    assert (sweep.folder.parent, sweep.name) == (tmp_path / "sweeps", "../it's ä/${x}")
    job = sweep.store.job(sweep.entries[0].job)
    assert set(job.predictions()["y_true"]) == set(names)
    assert job.config()["task"]["classes"] == names
    client, runs = mlflow_runs(tmp_path)
    assert sweep.name in {run.info.run_name for run in runs}
    table = read_csv(client.download_artifacts(child_of(runs).info.run_id, "confusion_matrix.csv"))
    assert list(table[0])[1:] == ["<b>x</b>", "'=1+1", "${x}", "ä/ö"]
