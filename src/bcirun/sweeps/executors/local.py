"""Work on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from itertools import islice
from multiprocessing.connection import Connection, wait
from multiprocessing.pool import ThreadPool
from typing import Any, Self

import sklearn
from joblib.externals.loky.backend import get_context

from bcirun.config import code
from bcirun.core.bounds import Count
from bcirun.sweeps.executors.base import Answer, Executor, Work, WorkerDied

_TRIES = 2


class InProcess(Executor):
    """For debuggers and profilers. A job that crashes ends the command."""

    def map(
        self, function: Callable[[Work], Answer], items: Iterable[Work]
    ) -> Iterator[tuple[Work, Answer | Exception]]:
        return ((item, function(item)) for item in items)


class Local(Executor):
    """Each worker is a process of its own, so that its death takes no other work with it."""

    def __init__(self, workers: Count = 1) -> None:
        self.size = workers
        self._workers: list[_Worker] = []

    def __enter__(self) -> Self:
        # A process of the user's own pool may start none, and a new one lacks the user's script.
        is_confined = multiprocessing.current_process().daemon or (
            not _can_fork() and code.uses_main_module()
        )
        if self.size > 1 or not is_confined:
            self._workers = [_Worker() for _ in range(self.size)]
        return self

    def __exit__(self, *error: object) -> None:
        for worker in self._workers:
            worker.stop()

    def map(
        self, function: Callable[[Work], Answer], items: Iterable[Work]
    ) -> Iterator[tuple[Work, Answer | Exception]]:
        if not self._workers:
            yield from InProcess().map(function, items)
            return
        waiting = iter(items)
        running: dict[_Worker, tuple[Work, int]] = {}
        while True:
            idle = [worker for worker in self._workers if worker not in running]
            for worker, item in zip(idle, islice(waiting, len(idle)), strict=False):
                worker.send(function, item)
                running[worker] = item, 1
            if not running:
                return
            # A dead worker's own children may keep its pipe open, so we also look now and then.
            wait([worker.pipe for worker in running], timeout=1)
            for worker in [worker for worker in running if worker.has_ended()]:
                item, tries = running.pop(worker)
                answer = worker.answer()
                if isinstance(answer, WorkerDied) and tries < _TRIES:
                    worker.send(function, item)
                    running[worker] = item, tries + 1
                else:
                    yield item, answer


class _Worker:
    def __init__(self) -> None:
        self._start()

    def send(self, function: Callable[[Any], Any], item: Any) -> None:
        if not self._process.is_alive():
            self.pipe.close()
            self._start()
        with suppress(ConnectionError):  # `answer` reports that the worker died.
            self.pipe.send((function, item))

    def has_ended(self) -> bool:
        return self.pipe.poll() or not self._process.is_alive()

    def answer(self) -> Any:
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
        self._process.join(timeout=5)
        self.stop()
        status = self._process.exitcode
        if status < 0:
            return WorkerDied(f", by signal {-status} ({signal.strsignal(-status)})")
        return WorkerDied(f", with exit status {status}")

    def stop(self) -> None:
        if self._process.is_alive():
            os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self._process.join()

    def _start(self) -> None:
        """A fork starts at once, as it has all our imports. A new interpreter takes seconds."""
        context: Any = multiprocessing.get_context("fork") if _can_fork() else get_context("loky")
        self.pipe, far_end = multiprocessing.Pipe()
        self._process = context.Process(
            target=_serve, args=(far_end, os.getpid(), sklearn.get_config())
        )
        # OpenMP hangs in the fork of a thread that has used it, and a new thread has not.
        with warnings.catch_warnings(), ThreadPool(1) as thread:
            warnings.simplefilter("ignore", DeprecationWarning)  # Of a fork beside other threads.
            thread.apply(self._process.start)
        far_end.close()


def _can_fork() -> bool:
    """Not on macOS or Windows, nor once a library is loaded that may hold a GPU or threads."""
    if sys.platform != "linux" or sys.modules.keys() & {"jax", "tensorflow", "cupy"}:
        return False
    if (torch := sys.modules.get("torch")) and any(
        getattr(torch.version, kind, None) for kind in ("cuda", "hip", "xpu")
    ):
        return False
    with suppress(KeyError, ValueError):  # Numba is not loaded, or has started no threads.
        return bool(sys.modules["numba"].threading_layer() != "omp")
    return True


def _serve(pipe: Connection, parent: int, sklearn_config: dict[str, Any]) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
    # The parent's progress bar may have taken these over, and may have held their lock.
    sys.stdout, sys.stderr = (
        getattr(stream, "rich_proxied_file", stream) for stream in (sys.stdout, sys.stderr)
    )
    sklearn.set_config(**sklearn_config)  # It belongs to a thread.
    import_module("bcirun.sweeps.batch")
    with suppress(EOFError, ConnectionError):
        while True:
            function, item = pipe.recv()
            answer = function(item)
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            pipe.send(answer)
