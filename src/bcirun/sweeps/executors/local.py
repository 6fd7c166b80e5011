"""Work on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from importlib import import_module
from itertools import islice
from typing import Any, Self

from joblib.externals.loky import ProcessPoolExecutor

from bcirun.core.bounds import Count
from bcirun.sweeps.executors.base import Answer, Executor, Work, WorkerDied

_TRIES = 2


class Local(Executor):
    """Each worker is a pool of its own, so that one's death takes no other's work with it."""

    def __init__(self, workers: Count = 1) -> None:
        self.size = workers
        self._pools: list[ProcessPoolExecutor] = []

    def __enter__(self) -> Self:
        if self.size > 1:
            self._pools = [_start() for _ in range(self.size)]
        return self

    def __exit__(self, *error: object) -> None:
        for pool in self._pools:
            pool.shutdown(kill_workers=True)

    def map(
        self, function: Callable[[Work], Answer], items: Iterable[Work]
    ) -> Iterator[tuple[Work, Answer | Exception]]:
        if not self._pools:
            yield from ((item, function(item)) for item in items)
            return
        running: dict[Future[Any], tuple[Work, int, int]] = {}

        def submit(item: Work, place: int, tries: int) -> None:
            try:
                future = self._pools[place].submit(function, item)
            except BrokenExecutor:
                self._pools[place] = _start()
                future = self._pools[place].submit(function, item)
            running[future] = (item, place, tries)

        waiting = iter(items)
        for place, item in enumerate(islice(waiting, self.size)):
            submit(item, place, 1)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                item, place, tries = running.pop(future)
                error = future.exception()
                if isinstance(error, BrokenExecutor) and tries < _TRIES:
                    submit(item, place, tries + 1)
                    continue
                for following in islice(waiting, 1):
                    submit(following, place, 1)
                if error is None:
                    yield item, future.result()
                else:
                    yield (
                        item,
                        WorkerDied() if isinstance(error, BrokenExecutor) else Exception(error),
                    )


def _start() -> ProcessPoolExecutor:
    pool = ProcessPoolExecutor(1, initializer=_settle, initargs=(os.getpid(),))
    pool.submit(int)  # The process starts, and imports, while the parent does other things.
    return pool


def _settle(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    import_module("bcirun.sweeps.batch")
