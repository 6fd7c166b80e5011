import errno
import shutil
import signal
import subprocess
import time

import pytest
from own_methods import calls
from running import (
    BCI_RUN,
    TINY,
    Heard,
    all_predictions,
    assert_same_predictions,
    command,
    done,
    mlflow_runs,
    read_csv,
)

from bcirun.commands.run import run_sweep
from bcirun.commands.stored import past_sweeps
from bcirun.sweeps import checkpoints

SLOW = (*TINY, "model=moody", "model.seconds=0.1", "seed=range(4)")


def start(tmp_path, mine, n_fits, *overrides):
    """A command that has begun its n-th fit."""
    process = subprocess.Popen(
        [*BCI_RUN, *overrides, "--config-dir", str(mine)],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
    )
    deadline = time.monotonic() + 120
    while calls(mine, "model") < n_fits and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.01)
    return process


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGKILL, 1), (signal.SIGINT, 2)])
def test_a_stopped_sweep_goes_on_where_it_was_and_ends_the_same(tmp_path, mine, stop, workers):
    process = start(tmp_path, mine, 9, *SLOW, f"workers={workers}")
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == {signal.SIGKILL: -9, signal.SIGINT: 130}[stop]
    output = tmp_path / "outputs"
    assert past_sweeps([f"output_dir={output}"])[0]["status"] == "interrupted"
    kept = {path: path.stat().st_mtime_ns for path in output.glob("jobs/*/job.json")}
    before, heard = calls(mine, "model"), Heard()

    run_sweep([*SLOW, f"output_dir={output}"], [mine], heard)

    assert "skipped" in heard.text
    assert calls(mine, "model") - before <= 20 - 9 + 2 * workers
    assert kept
    assert all(path.stat().st_mtime_ns == moment for path, moment in kept.items())
    done(tmp_path / "unbroken", *SLOW, config_dirs=[mine])
    assert_same_predictions(all_predictions(output), all_predictions(tmp_path / "unbroken"))
    assert [run.info.status for run in mlflow_runs(output)[1]] == ["FINISHED"] * 5


def test_a_finished_sweep_is_skipped_unless_forced_or_damaged(tmp_path, mine):
    overrides = [*TINY, "model=moody", f"output_dir={tmp_path}"]
    sweep = run_sweep(overrides, [mine], Heard())
    run_sweep(overrides, [mine], Heard())
    assert calls(mine, "model") == 5
    run_sweep([*overrides, "force=true"], [mine], Heard())
    assert calls(mine, "model") == 10
    (sweep.store.job(sweep.entries[0].job).folder / "predictions.parquet").write_bytes(b"PAR1")
    run_sweep(overrides, [mine], Heard())
    assert calls(mine, "model") == 15
    client, runs = mlflow_runs(tmp_path)
    assert len(runs) == 2
    (child,) = (run for run in runs if "job" in run.data.tags)
    assert len(client.get_metric_history(child.info.run_id, "fold/accuracy")) == 5


def test_a_full_disk_loses_no_finished_fold(tmp_path, mine, monkeypatch):
    overrides, write_blob = [*TINY, "model=moody", f"output_dir={tmp_path}"], checkpoints.write_blob

    def filling(path, value):
        if calls(mine, "model") > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        write_blob(path, value)

    monkeypatch.setattr(checkpoints, "write_blob", filling)
    heard = Heard()
    assert run_sweep(overrides, [mine], heard).status == "failed"
    assert "No space left" in heard.text
    monkeypatch.undo()
    assert run_sweep(overrides, [mine], heard).status == "done"
    assert calls(mine, "model") == 3 + 3
    assert [run.info.status for run in mlflow_runs(tmp_path)[1]] == ["FINISHED"] * 2


def test_failed_jobs_are_marked_and_the_others_finish(tmp_path, mine):
    result = command(
        *TINY,
        "model=lda,moody,knn",
        "model.mood=raises",
        "model.seconds=0,0.001",
        "--config-dir",
        mine,
        cwd=tmp_path,
    )
    assert result.returncode == 1
    assert result.stderr.count("RuntimeError: out of sorts") == 2
    assert "Traceback" not in result.stderr
    rows = read_csv(f"{result.stdout.splitlines()[-1]}/summary.csv")
    assert [row["status"] for row in rows] == ["done", "failed", "failed", "done"]
    assert "Traceback" in (tmp_path / "outputs" / "jobs" / rows[1]["job"] / "log.txt").read_text()
    statuses = {
        run.data.tags.get("job"): run.info.status for run in mlflow_runs(tmp_path / "outputs")[1]
    }
    assert [statuses[row["job"]] for row in rows] == ["FINISHED", "FAILED", "FAILED", "FINISHED"]


def test_a_name_that_is_used_again_loses_no_sweep(tmp_path):
    for model in ("lda", "knn", "lda", "knn"):
        run_sweep([*TINY, f"model={model}", "name=mine", f"output_dir={tmp_path}"], [], Heard())
    summaries = sorted(tmp_path.glob("sweeps/*/summary.csv"))
    found = [(path.parent.name == "mine", read_csv(path)[0]["model"]) for path in summaries]
    assert found == [(True, "knn"), (False, "lda")]


def test_a_name_can_be_used_again_after_its_folder_was_deleted(sweep_here):
    lda, knn = ([*TINY, f"model={model}", "name=mine"] for model in ("lda", "knn"))
    sweep_here(*lda)
    shutil.rmtree(sweep_here(*knn).folder)
    sweep_here(*lda)
    assert sweep_here(*knn).status == "done"


def test_a_sweep_that_is_run_again_keeps_no_table_of_the_earlier_command(sweep_here):
    earlier_audit = sweep_here(*TINY).folder / "audit.csv"
    earlier_audit.write_text("conclusion\nstands\n")
    sweep_here(*TINY, "force=true")
    assert not earlier_audit.exists()


def test_a_forced_run_that_fails_keeps_the_earlier_result(tmp_path, monkeypatch):
    overrides, heard = [*TINY, "task.tmax=8", f"output_dir={tmp_path}"], Heard()
    (entry,) = run_sweep(overrides, [], Heard()).entries
    monkeypatch.setattr("bcirun.evaluation.engine.fit_model", lambda *arguments: 1 / 0)
    sweep = run_sweep([*overrides, "force=true"], [], heard)
    assert (sweep.status, sweep.store.job(entry.job).status) == ("failed", "done")
    assert "keeps its earlier result" in heard.text
    heard = Heard()
    run_sweep(overrides, [], heard)
    assert "reaches into the next event" in heard.text


def test_a_finished_sweep_takes_the_labels_of_the_latest_command(tmp_path):
    for budget in ("quick", "full"):
        sweep = run_sweep([*TINY, f"budget={budget}", f"output_dir={tmp_path}"], [], Heard())
        assert read_csv(sweep.folder / "summary.csv")[0]["budget"] == budget
