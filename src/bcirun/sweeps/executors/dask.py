"""Work on a Dask cluster. Its workers read the data and write results on a shared file system."""

import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any, Self

from bcirun.config.code import own_digest
from bcirun.core.bounds import Count, Positive
from bcirun.core.errors import UserError
from bcirun.sweeps.executors.base import Answer, Executor, Work, WorkerDied

try:
    import distributed
except ImportError:
    raise UserError("This executor needs Dask: install bci-run with its `dask` extra.") from None

_SECONDS_BETWEEN_LOOKS = 2


class Dask(Executor):
    def __init__(
        self, output_dir: Path, address: str | None = None, timeout: Positive = 30.0
    ) -> None:
        self.output_dir, self.address, self.timeout = output_dir, address, timeout
        self._open = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as opening:
            self._client = opening.enter_context(self._connect(opening))
            self._require_fit_worker()
            self._open = opening.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._open.close()

    def map(
        self, function: Callable[[Work], Answer], items: Iterable[Work]
    ) -> Iterator[tuple[Work, Answer | Exception]]:
        waiting = iter(items)
        work_of: dict[Any, Work] = {}
        last_manned = monotonic()
        while True:
            if n_workers := len(self._client.nthreads()):  # Workers come and go.
                self.size, last_manned = max(self.size, n_workers), monotonic()
            elif monotonic() - last_manned > self.timeout:
                raise OSError(f"The cluster has had no worker for {self.timeout:g} s")
            for item in islice(waiting, max(2 * self.size - len(work_of), 0)):
                # Bound into a function, as Dask would search the item itself for tasks.
                work_of[self._client.submit(lambda item=item: function(item), pure=False)] = item
            if not work_of:
                return
            with suppress(TimeoutError), self._client.as_current():
                distributed.wait(list(work_of), _SECONDS_BETWEEN_LOOKS, "FIRST_COMPLETED")
            for future in [pending for pending in work_of if pending.done()]:
                try:
                    answer = future.result(timeout=self.timeout)
                except TimeoutError:  # Its worker has died since, and another will run it again.
                    continue
                except distributed.KilledWorker:
                    answer = WorkerDied()
                except Exception as error:
                    answer = error
                yield work_of.pop(future), answer

    def _connect(self, opening: ExitStack) -> Any:
        if not self.address:
            raise UserError("executor=dask needs executor.address, such as tcp://127.0.0.1:8786.")
        try:
            client = distributed.Client(self.address, timeout=self.timeout, set_as_default=False)
            opening.callback(client.close)
            client.wait_for_workers(1, timeout=self.timeout)
        except (OSError, ValueError) as error:
            raise UserError(
                f"No Dask scheduler with a worker answers at executor.address={self.address}: "
                f"{error}"
            ) from None
        return client

    def _require_fit_worker(self) -> None:
        marker = self.output_dir / f".{secrets.token_hex(6)}.probe"
        marker.touch()
        try:
            shared, digest = self._client.submit(_probe, marker, pure=False).result(self.timeout)
        except Exception as error:
            raise UserError(f"No Dask worker can run bci-run: {error!r}") from None
        finally:
            marker.unlink()
        if not shared:
            raise UserError(
                f"The workers cannot see output_dir={self.output_dir}. Use a shared folder."
            )
        if digest != own_digest():
            raise UserError(
                "The workers have other versions of bci-run or its libraries than this machine."
            )
        self.size = max(self.size, len(self._client.nthreads()))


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
        self.size = workers
        self.options: dict[str, Any] = {
            "queue": queue,
            "account": account,
            "memory": memory,
            "walltime": walltime,
            "interface": interface,
            "job_extra_directives": list(directives),
            "cores": 1,
            "job_cpu": threads,
            "log_directory": str(output_dir / "slurm"),
            "worker_extra_args": [
                "--no-dashboard",
                *([] if interface else ["--host", "127.0.0.1"]),
            ],
            "scheduler_options": {"dashboard_address": "127.0.0.1:0"}
            | ({} if interface else {"host": "127.0.0.1"}),
        }

    def _connect(self, opening: ExitStack) -> Any:
        from dask_jobqueue import SLURMCluster

        if not shutil.which("sbatch"):
            raise UserError("executor=slurm needs sbatch, which is not on the PATH.")
        cluster = opening.enter_context(SLURMCluster(n_workers=self.size, **self.options))
        return distributed.Client(cluster, set_as_default=False)


def _probe(marker: Path) -> tuple[bool, str]:
    return marker.exists(), own_digest()
