"""Run a sweep through a real one-node SLURM, and cancel its worker in the middle.

Needs root, and Debian's slurm-wlm, munge and iproute2. The login machine and the node each get a
network namespace of their own, joined by one cable, so loopback would not reach from one to the
other and nothing reaches the outside. All daemons are stopped at the end.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

LOGIN_IP, NODE_IP = "10.77.0.1", "10.77.0.2"
SLURM_CONF = """\
ClusterName=test
SlurmctldHost={host}({login_ip})
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
CommunicationParameters=NoAddrCache
KillWait=2
NodeName=node NodeHostname={host} NodeAddr={node_ip} CPUs=2 RealMemory=16000
PartitionName=short Nodes=node Default=YES State=UP
"""
MODEL = """\
import os
import time

from sklearn.discriminant_analysis import LinearDiscriminantAnalysis


class Slow(LinearDiscriminantAnalysis):
    def fit(self, X, y):
        if job := os.environ.get("SLURM_JOB_ID"):
            with open("fits.txt", "a") as file:
                print(job, file=file)
            time.sleep(1)
        return super().fit(X, y)
"""
SWEEP = (
    "dataset=simulated", "dataset.n_subjects=1", "dataset.n_trials=10", "features=logvar",
    "model=slow", "seed=0,1", "--config-dir", ".",
)  # fmt: skip


def run(*words: str) -> str:
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def wait_until(condition: Callable[[], object], seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.5)


def start(held: ExitStack, *words: str) -> subprocess.Popen[bytes]:
    process = held.enter_context(subprocess.Popen(words))
    held.callback(process.terminate)
    return process


def start_cluster(held: ExitStack, folder: Path) -> tuple[str, ...]:
    """Gives the words that run a command on the login machine."""
    login, node = (f"bci-run-{name}-{os.getpid()}" for name in ("login", "node"))
    for namespace in (login, node):
        run("ip", "netns", "add", namespace)
        held.callback(run, "ip", "netns", "delete", namespace)
    run("ip", "-n", login, "link", "add", "eth0", "type", "veth", "peer", "eth0", "netns", node)
    for namespace, address in ((login, LOGIN_IP), (node, NODE_IP)):
        run("ip", "-n", namespace, "address", "add", f"{address}/24", "dev", "eth0")
        for link in ("lo", "eth0"):
            run("ip", "-n", namespace, "link", "set", link, "up")
    on_login, on_node = (("ip", "netns", "exec", namespace) for namespace in (login, node))

    host, config, key = (
        socket.gethostname().partition(".")[0],
        folder / "slurm.conf",
        folder / "key",
    )
    config.write_text(
        SLURM_CONF.format(host=host, folder=folder, login_ip=LOGIN_IP, node_ip=NODE_IP)
    )
    # No cgroup is used, but slurmd insists on a plugin, and this one needs nothing to start.
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (folder / "spool").mkdir()
    os.environ["SLURM_CONF"] = str(config)
    key.touch(0o600)
    key.write_bytes(secrets.token_bytes(128))
    places = [f"--{name}-file={folder}/munge.{name}" for name in ("pid", "seed")]
    socket_path = folder / "munge.socket"
    start(held, *on_login, "munged", "-Ff", f"--key-file={key}", f"--socket={socket_path}", *places)
    wait_until(socket_path.exists, 30)
    start(held, *on_login, "slurmctld", "-D")
    start(held, *on_node, "slurmd", "-D", "-N", "node")
    wait_until(lambda: "idle" in run(*on_login, "sinfo", "--noheader", "--format=%t").split(), 90)
    return on_login


def predictions(output_dir: Path) -> pd.DataFrame:
    return pd.concat(map(pd.read_parquet, sorted(output_dir.glob("jobs/*/predictions.parquet"))))


def main() -> None:
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        on_login = start_cluster(held, folder)
        # Each of these signs means something to the shell or to sbatch.
        project = folder / "Zoë's $HOME; 100%j #1"
        (project / "model").mkdir(parents=True)
        (project / "slow.py").write_text(MODEL)
        (project / "model" / "slow.yaml").write_text("_target_: slow.Slow\n")
        os.chdir(project)
        bci_run, fits = (*on_login, sys.executable, "-m", "bcirun", *SWEEP), project / "fits.txt"

        def jobs_of_fits() -> list[str]:
            return fits.read_text().split() if fits.exists() else []

        sweep = start(held, *bci_run, "executor=slurm", "executor.queue=short")
        wait_until(lambda: len(jobs_of_fits()) >= 3 or sweep.poll() is not None)
        run(*on_login, "scancel", jobs_of_fits()[0])
        status = sweep.wait(600)
        wait_until(lambda: not run(*on_login, "squeue", "--noheader"), 60)
        run(*bci_run, "output_dir=local")

        same = predictions(project / "outputs").equals(predictions(project / "local"))
        workers, logs = set(jobs_of_fits()), list(project.glob("outputs/slurm/*.log"))
        print(
            f"{run('sbatch', '--version').strip()}: exit status {status}; "
            f"{len(jobs_of_fits())} fits for 10 folds, in {len(workers)} SLURM jobs with "
            f"{len(logs)} logs; the same predictions as a local run: {same}"
        )
    sys.exit(not (status == 0 and same and len(workers) == len(logs) == 2))


if __name__ == "__main__":
    main()
