"""Work on a Dask cluster. Its workers read the data and write results on a shared file system."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any, Self

from bcirun.config.code import own_digest
from bcirun.core.bounds import Positive
from bcirun.core.errors import UserError
from bcirun.sweeps.executors.base import Answer, Executor, Work, WorkerDied

try:
    import distributed
except ImportError:
    raise UserError("This executor needs Dask: install bci-run with its `dask` extra.") from None

_SECONDS_BETWEEN_CHECKS = 2


class Dask(Executor):
    def __init__(
        self, output_dir: Path, address: str | None = None, timeout: Positive = 30.0
    ) -> None:
        self.output_dir, self.address, self.timeout = output_dir, address, timeout
        self._open = ExitStack()
        self._n_answers = 0

    def __enter__(self) -> Self:
        with ExitStack() as opening:
            self._client = opening.enter_context(self._connect(opening))
            self._require_usable_worker()
            self._open = opening.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._open.close()

    def map(
        self, function: Callable[[Work], Answer], items: Iterable[Work]
    ) -> Iterator[tuple[Work, Answer | Exception]]:
        waiting = iter(items)
        work_of: dict[Any, Work] = {}
        last_had_worker = monotonic()
        checked = partial(_run_with_same_code, own_digest(), function)
        while True:
            self._look_after_workers()
            if n_workers := len(self._client.nthreads()):  # Workers come and go.
                self.size, last_had_worker = max(self.size, n_workers), monotonic()
            elif monotonic() - last_had_worker > self.timeout:
                raise OSError(f"The cluster has had no worker for {self.timeout:g} s")
            for item in islice(waiting, max(2 * self.size - len(work_of), 0)):
                # Bound into a function, as Dask would search the item itself for tasks.
                work_of[self._client.submit(lambda item=item: checked(item), pure=False)] = item
            if not work_of:
                return
            with suppress(TimeoutError), self._client.as_current():
                distributed.wait(list(work_of), _SECONDS_BETWEEN_CHECKS, "FIRST_COMPLETED")
            for future in [pending for pending in work_of if pending.done()]:
                try:
                    answer = future.result(timeout=self.timeout)
                except TimeoutError:  # Its worker has died since, and another will run it again.
                    continue
                except distributed.KilledWorker:
                    answer = WorkerDied()
                except Exception as error:
                    answer = error
                self._n_answers += 1
                yield work_of.pop(future), answer

    def _look_after_workers(self) -> None:
        """Replace lost workers. Here that is left to whoever started the cluster."""

    def _connect(self, opening: ExitStack) -> Any:
        if not self.address:
            raise UserError("executor=dask needs executor.address, such as tcp://127.0.0.1:8786.")
        try:
            client = distributed.Client(self.address, timeout=self.timeout, set_as_default=False)
            opening.callback(client.close)
            client.wait_for_workers(1, timeout=self.timeout)
        except Exception as error:  # Each protocol has errors of its own.
            advice = "Check the address, and that a worker has joined."
            if self.address.startswith(("tls:", "wss:")):
                advice += " Its certificates must be in Dask's config, under distributed.comm.tls."
            raise UserError(
                f"No Dask scheduler with a worker answers at executor.address={self.address} "
                f"({str(error).partition(chr(10))[0][:200]}). {advice}"
            ) from None
        return client

    def _require_usable_worker(self) -> None:
        marker = self.output_dir / f".{secrets.token_hex(6)}.probe"
        marker.touch()
        try:
            ((_, is_shared),) = self.map(Path.exists, [marker])
        finally:
            marker.unlink()
        if isinstance(is_shared, UserError):
            raise is_shared
        if isinstance(is_shared, Exception):
            raise UserError(f"No Dask worker can run bci-run: {is_shared!r}")
        if not is_shared:
            raise UserError(
                f"The workers cannot see output_dir={self.output_dir}. Use a shared folder."
            )


def _run_with_same_code(digest: str, function: Callable[[Work], Answer], item: Work) -> Answer:
    """Checked for each item, as workers may differ from one another and may join late."""
    if own_digest() != digest:
        raise UserError(
            "A worker has other versions of bci-run or its libraries than this machine. "
            "Start the workers from the same environment."
        )
    return function(item)


def __getattr__(name: str) -> Any:
    """Users' own executor files name `Slurm` in this module."""
    if name == "Slurm":
        return import_module("bcirun.sweeps.executors.slurm").Slurm
    raise AttributeError(name)
