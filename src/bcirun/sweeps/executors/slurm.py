"""A Dask cluster whose workers are SLURM jobs. One that ends is replaced.

dask-jobqueue writes the job script. We submit it ourselves, as its own cluster class neither
reports that sbatch has refused a job nor notices one that ended before its worker joined.
"""

import ipaddress
import logging
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import psutil

from bcirun.core.bounds import Count, Positive
from bcirun.core.errors import UserError, suggest
from bcirun.sweeps.executors.dask import Dask

_LOOPBACK = "127.0.0.1"
_SECONDS_BETWEEN_POLLS = 10.0
_SECONDS_TO_REJOIN = 60.0
"""A worker whose process has crashed is started again inside its SLURM job."""
_MAX_LOSSES_FOR_A_WORKER = 4


class Slurm(Dask):
    def __init__(
        self,
        output_dir: Path,
        workers: Count = 1,
        threads: Count = 1,
        queue: str | None = None,
        account: str | None = None,
        memory: str = "8GB",
        walltime: str = "04:00:00",
        interface: str | None = None,
        directives: Sequence[str] = (),
        timeout: Positive = 3600.0,
    ) -> None:
        super().__init__(output_dir, timeout=timeout)
        self.size = self._n_jobs = workers
        self.interface, self.directives, self.logs = interface, directives, output_dir / "slurm"
        self.options: dict[str, Any] = {
            "queue": queue,
            "account": account,
            "memory": memory,
            "walltime": walltime,
            "job_cpu": threads,
        }
        self._name = f"bci-run-{secrets.token_hex(3)}"
        self._job_ids: dict[str, str] = {}
        """The SLURM job of each worker that is queued or running, by the worker's name."""
        self._last_seen: dict[str, float] = {}
        self._polled = monotonic()
        self._n_lost = self._n_answers_at_last_loss = 0

    def _connect(self, opening: ExitStack) -> Any:
        import distributed

        if not shutil.which("sbatch"):
            raise UserError("executor=slurm needs sbatch, which is not on the PATH.")
        self._host = scheduler_host(self.interface)
        self.logs.mkdir(exist_ok=True)
        self._private = Path(opening.enter_context(tempfile.TemporaryDirectory(dir=self.logs)))
        # Whoever can talk to a Dask cluster can run code as its owner, so it takes a key.
        security = distributed.Security.temporary()
        self._key = self._private / "key.pem"
        self._key.write_text(security.tls_worker_key + security.tls_worker_cert, encoding="ascii")
        opening.callback(self._cancel_all)
        cluster = opening.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host=self._host,
                protocol="tls",
                security=security,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        self._scheduler, self.address = cluster.scheduler, cluster.scheduler_address
        for _ in range(self._n_jobs):
            self._submit()
        return distributed.Client(cluster, set_as_default=False)

    def job_script(self, worker: str) -> str:
        """dask-jobqueue joins its words with spaces, so we quote them."""
        from dask_jobqueue.slurm import SLURMJob

        words = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0", "--protocol", "tls"]
        for flag in ("--tls-ca-file", "--tls-cert", "--tls-key"):
            words += [flag, str(self._key)]
        if self._host == _LOOPBACK:
            words += ["--host", _LOOPBACK]
        elif self.interface:
            words += ["--interface", self.interface]
        log = shlex.quote(f"{str(self.logs).replace('%', '%%')}/%j.log")
        try:
            job = SLURMJob(
                self.address,
                name=worker,
                job_name=self._name,
                cores=1,
                processes=1,
                interface="",
                python=shlex.quote(sys.executable),
                worker_extra_args=list(map(shlex.quote, words)),
                job_extra_directives=[f"--output={log}", *self.directives],
                **self.options,
            )
        except ValueError:
            raise UserError(
                f"executor.memory={self.options['memory']} is no size. Write it as 8GB."
            ) from None
        return str(job.job_script())

    def _submit(self) -> None:
        worker = f"worker-{secrets.token_hex(4)}"
        script = self._private / f"{worker}.sh"
        script.write_text(self.job_script(worker), encoding="utf-8")
        answer = _call("sbatch", str(script))
        if answer.returncode or not (job_id := re.search(r"job (\d+)|^(\d+)", answer.stdout, re.M)):
            raise UserError(
                f"SLURM refused a worker: {' '.join(answer.stderr.split())}. Check "
                "executor.queue, .account, .memory, .walltime and .directives."
            )
        self._job_ids[worker] = job_id[1] or job_id[2]

    def _look_after_workers(self) -> None:
        for connected in list(self._scheduler.workers.values()):
            self._last_seen[connected.name] = monotonic()
        if monotonic() - self._polled < _SECONDS_BETWEEN_POLLS:
            return
        self._polled = monotonic()
        for worker in self._lost_workers():
            job_id = self._job_ids.pop(worker)
            _call("scancel", job_id)
            if self._n_answers > self._n_answers_at_last_loss:
                self._n_lost, self._n_answers_at_last_loss = 0, self._n_answers
            self._n_lost += 1
            if self._n_lost > _MAX_LOSSES_FOR_A_WORKER * self._n_jobs:
                raise OSError(
                    f"{self._n_lost} SLURM jobs in a row ended with no work finished; the last "
                    f"one's log is {self.logs / f'{job_id}.log'}. Raise executor.walltime or "
                    f".memory, or if the nodes cannot reach {self.address}, set executor.interface"
                )
        while len(self._job_ids) < self._n_jobs:
            try:
                self._submit()
            except UserError:  # The controller may be busy. The next poll tries again.
                break

    def _lost_workers(self) -> list[str]:
        """Those whose job has left the queue, and those that have been silent for long."""
        queued = set(self._job_ids.values())
        with suppress(OSError):
            answer = _call("squeue", "--noheader", "--format=%i", f"--name={self._name}")
            if not answer.returncode:
                queued = set(answer.stdout.split())
        return [
            worker
            for worker, job_id in self._job_ids.items()
            if job_id not in queued
            or monotonic() - self._last_seen.get(worker, monotonic()) > _SECONDS_TO_REJOIN
        ]

    def _cancel_all(self) -> None:
        while self._job_ids:
            _call("scancel", self._job_ids.popitem()[1])


def scheduler_host(interface: str | None) -> str:
    """The address at which the nodes can reach this machine."""
    addresses = {
        name: address.address
        for name, own in psutil.net_if_addrs().items()
        for address in reversed(own)
        if address.family == socket.AF_INET
    }
    if interface:
        if interface not in addresses:
            raise UserError(
                f"executor.interface={interface}: this machine has no such network. "
                + suggest(interface, addresses)
            )
        return addresses[interface]
    reachable = [ip for ip in addresses.values() if not ipaddress.ip_address(ip).is_loopback]
    if len(reachable) > 1:  # Nodes know each other by name. Debian maps its own name to loopback.
        with suppress(OSError):
            if (named := socket.gethostbyname(socket.gethostname())) in reachable:
                return named
    return reachable[0] if reachable else _LOOPBACK


def _call(*words: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
