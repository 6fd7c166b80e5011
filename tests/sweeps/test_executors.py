import os
import subprocess
import sys

import pytest
from running import TINY, Heard, all_predictions, assert_same_predictions, done, free_port

from bcirun.commands.run import run_sweep
from bcirun.core.errors import UserError

SEEDED = (
    *TINY,
    "dataset.n_subjects=2",
    "features=csp",
    "model=rf,snn,moody",
    "model.n_estimators=5",
    "model.epochs=3",
    "cv.n_splits=3",
)


@pytest.fixture
def scheduler(tmp_path):
    """A real scheduler and two worker processes, on loopback."""
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *quiet]
    words = [[*dask, "scheduler", "--port", address.rpartition(":")[2], *quiet], worker, worker]
    processes = [subprocess.Popen(one, cwd=tmp_path, stderr=subprocess.DEVNULL) for one in words]
    yield address
    for process in processes:
        process.kill()
        process.wait()


def test_one_worker_two_workers_and_dask_give_the_same_predictions(tmp_path, mine, scheduler):
    from distributed import Client

    done(tmp_path / "one", *SEEDED, config_dirs=[mine])
    run_sweep([*SEEDED, "workers=2", f"output_dir={tmp_path / 'two'}"], [mine], Heard())
    with Client(scheduler, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
    on_dask = ["executor=dask", f"executor.address={scheduler}", f"output_dir={tmp_path / 'dask'}"]
    run_sweep([*SEEDED, *on_dask], [mine], Heard())
    for other in ("two", "dask"):
        assert_same_predictions(
            all_predictions(tmp_path / other), all_predictions(tmp_path / "one")
        )

    assert (
        run_sweep([*TINY, "model=moody", "model.mood=dies_once", *on_dask], [mine], Heard()).status
        == "done"
    )
    assert (mine / "died").exists()
    with pytest.raises(OSError, match="no worker"):
        run_sweep(
            [*TINY, "model=moody", "model.mood=dies", *on_dask, "executor.timeout=2"],
            [mine],
            Heard(),
        )


def test_a_worker_that_dies_costs_only_the_job_that_kills_it(tmp_path, mine):
    overrides = [
        *TINY,
        "model=lda,moody,knn",
        "model.mood=dies",
        "cv=holdout",
        "cv.test_runs=[1]",
        "workers=2",
    ]
    sweep = run_sweep([*overrides, f"output_dir={tmp_path}"], [mine], Heard())
    jobs = [job for _, job in sweep.ended()]
    assert [job.status for job in jobs] == ["done", "failed", "done"]
    assert "worker process died" in jobs[1].record["error"]


def test_an_unreachable_scheduler_is_found_before_any_work(tmp_path):
    dask = [
        "executor=dask",
        f"executor.address=tcp://127.0.0.1:{free_port()}",
        "executor.timeout=0.5",
    ]
    with pytest.raises(UserError, match="No Dask scheduler"):
        run_sweep([*TINY, *dask, f"output_dir={tmp_path}"], [], Heard())
    assert not (tmp_path / "jobs").exists()


def test_slurm_runs_the_job_script_that_it_submits(tmp_path, monkeypatch):
    """Stand-ins for sbatch and scancel run the script on this machine."""
    tools = tmp_path / "bin"
    tools.mkdir()
    (tools / "sbatch").write_text(
        f'#!/bin/sh\ncp "$1" {tmp_path}/job.sh\n'
        f'setsid bash {tmp_path}/job.sh >/dev/null 2>&1 &\necho "Submitted batch job $!"\n'
    )
    (tools / "scancel").write_text('#!/bin/bash\nkill -9 -- "-$1"\n')
    for tool in tools.iterdir():
        tool.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}{os.pathsep}{os.environ['PATH']}")
    sweep = run_sweep(
        [
            *TINY,
            "executor=slurm",
            "executor.queue=short",
            "executor.interface=lo",
            f"output_dir={tmp_path}",
        ],
        [],
        Heard(),
    )
    assert sweep.status == "done"
    assert "#SBATCH -p short" in (tmp_path / "job.sh").read_text()
