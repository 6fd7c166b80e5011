import multiprocessing
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from own_methods import calls, write_own_methods
from running import TINY, Heard, all_predictions, assert_same_predictions, done, free_port
from user_project import TASK, score, write_files, write_recording

from bcirun.commands.run import run_sweep
from bcirun.config.expand import read_settings
from bcirun.core.errors import UserError
from bcirun.sweeps.executors import local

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


def test_one_worker_two_workers_and_dask_give_the_same_predictions(
    tmp_path, mine, scheduler, monkeypatch
):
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

    write_recording(tmp_path / "rec.edf", effect=False)  # In the workers' own folder.
    write_recording(mine / "rec.edf")
    monkeypatch.chdir(mine)
    relative = [*TASK, "features=logvar", "dataset.path=rec.edf", *on_dask]
    assert score(run_sweep(relative, [], Heard())) == 1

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


CRASHES = """
    import os, signal, sys
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    class Crash(LinearDiscriminantAnalysis):
        def __init__(self, how="pass"):
            super().__init__()
            self.how = how

        def fit(self, X, y):
            eval(self.how)
            return super().fit(X, y)
"""


def write_crashing_model(how):
    write_files({"crash.py": CRASHES, "model/crash.yaml": f"_target_: crash.Crash\nhow: {how}"})


@pytest.mark.parametrize(
    ("workers", "how", "told"),
    [
        (1, "os._exit(9)", "exit status 9"),
        (1, "sys.exit(3)", "exit status 3"),
        (2, "signal.raise_signal(signal.SIGKILL)", "signal 9"),
    ],
)
def test_a_worker_that_dies_costs_only_the_job_that_kills_it(sweep_here, workers, how, told):
    write_crashing_model(how)
    sweep = sweep_here(*TINY, "model=lda,crash,knn", "executor=local", f"workers={workers}")
    jobs = [job for _, job in sweep.ended()]
    assert sweep.status == "failed"
    assert [job.status for job in jobs] == ["done", "failed", "done"]
    assert told in jobs[1].record["error"]


@pytest.mark.parametrize("executor", ["in_process", "local"])
def test_only_in_process_stays_in_this_process(sweep_here, monkeypatch, executor):
    monkeypatch.setattr(local, "_can_fork", lambda: False)  # As on macOS, or with a GPU.
    write_crashing_model("open(str(os.getpid()) + '.pid', 'w').close()")
    assert sweep_here(*TINY, "model=crash", f"executor={executor}").status == "done"
    (used,) = Path().glob("*.pid")
    assert (used.stem == str(os.getpid())) == (executor == "in_process")


@pytest.mark.parametrize(("threads", "workers"), [(1, 12), (5, 2), (16, 1)])
def test_workers_auto_fills_the_cores_with_threads(monkeypatch, threads, workers):
    monkeypatch.setattr("joblib.cpu_count", lambda: 12)
    assert read_settings(["workers=auto", f"threads={threads}"]).workers == workers


def test_workers_auto_is_suggested_for_a_wrong_word_and_refused_for_slurm():
    with pytest.raises(UserError, match=r"workers=all is not allowed.*'auto'"):
        read_settings(["workers=all"])
    with pytest.raises(UserError, match="number of SLURM jobs"):
        read_settings(["workers=auto", "executor=slurm"])


def test_two_forced_commands_at_once_both_end_with_a_whole_result(sweep_here, tmp_path):
    write_own_methods(tmp_path)

    def command(name):
        sweep = sweep_here(*TINY, "model=moody", "model.seconds=0.2", "force=true", f"name={name}")
        assert sweep.status == "done"
        assert [len(job.predictions()) for _, job in sweep.ended()] == [n_rows]

    ((_, alone),) = sweep_here(*TINY).ended()
    n_rows = len(alone.predictions())
    first, second = (
        multiprocessing.get_context("fork").Process(target=command, args=(name,)) for name in "ab"
    )
    first.start()
    while first.is_alive() and calls(tmp_path, "model") < 2:  # Its first fold is then on disk.
        first.join(0.02)
    second.start()
    for process in (first, second):
        process.join()
        assert process.exitcode == 0
    assert calls(tmp_path, "model") == 10
    assert not list(tmp_path.glob("outputs/jobs/*/parts"))


@pytest.mark.parametrize("protocol", ["tcp", "tls", "nonsense"])
def test_an_unreachable_scheduler_is_named_before_any_work(sweep_here, protocol):
    address = f"{protocol}://127.0.0.1:{free_port()}"
    with pytest.raises(UserError, match=f"No Dask scheduler .*{address}"):
        sweep_here(*TINY, "executor=dask", f"executor.address={address}", "executor.timeout=0.2")
    assert not Path("outputs/jobs").exists()


@pytest.fixture
def slurm_tools(tmp_path, monkeypatch):
    """Stand-ins that run job scripts here. scripts/benchmarks/slurm.py uses the real SLURM."""
    tools = tmp_path / "bin"
    write_files(
        {
            tools / "sbatch": f"""\
                #!/bin/bash
                grep -q -- '-p short' "$1" || {{ echo 'invalid partition' >&2; exit 1; }}
                cp "$1" {tools}/job.sh
                cd {tools}
                setsid bash "$1" >/dev/null 2>&1 &
                echo $! >> jobs
                echo "Submitted batch job $!"
            """,
            tools / "scancel": '#!/bin/bash\nkill -9 -- "-$1"\n',
            # The first job is cancelled while it waits.
            tools / "squeue": f"#!/bin/bash\ntail -n +2 {tools}/jobs\n",
        }
    )
    for tool in tools.iterdir():
        tool.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr("bcirun.sweeps.executors.slurm._SECONDS_BETWEEN_POLLS", 0)
    return tools


def test_slurm_replaces_a_lost_job_and_its_worker_reads_the_commands_files(sweep_here, slurm_tools):
    write_recording("rec.edf")
    write_recording(slurm_tools / "rec.edf", effect=False)  # In the worker's own folder.
    output = Path("my $results; 100%").absolute()
    sweep = sweep_here(
        *TASK, "features=logvar", "dataset.path=rec.edf", f"output_dir={output}",
        "executor=slurm", "executor.queue=short", "executor.interface=lo",
    )  # fmt: skip
    assert score(sweep) == 1
    assert len((slurm_tools / "jobs").read_text().split()) == 2
    words = shlex.split((slurm_tools / "job.sh").read_text())
    assert f"--output={output}%/slurm/%j.log" in words
    assert not Path(words[words.index("--tls-key") + 1]).exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("queue=lng", "SLURM refused a worker: invalid partition"),
        ("interface=ib9", "no such network"),
        ("memory=plenty", "is no size"),
    ],
)
def test_wrong_slurm_settings_are_refused_at_once(sweep_here, slurm_tools, setting, message):
    with pytest.raises(UserError, match=message):
        sweep_here(*TINY, "executor=slurm", "executor.interface=lo", f"executor.{setting}")
