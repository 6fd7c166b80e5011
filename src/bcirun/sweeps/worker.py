"""Set up a process to work on a job: its folder, the user's modules and its threads."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

from bcirun.config import code
from bcirun.config.job import Job

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# Warning filters and thread limits belong to the process, and a Dask worker may have threads.
_one_at_a_time = threading.RLock()


@contextmanager
def working(jobs: Sequence[Job]) -> Iterator[None]:
    """Paths and the user's code are as the command saw them, and no library starts threads."""
    settings = jobs[0].settings
    with _one_at_a_time, ExitStack() as stack:
        try:
            stack.enter_context(chdir(settings.working_dir))
        except OSError:  # This machine lacks that folder. Relative paths must then find nothing.
            stack.enter_context(chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        if any(job.inputs.modules for job in jobs):
            code.allow_imports_from(settings.import_dirs)
            for job in jobs:
                code.require_unchanged(job.inputs.modules, job.inputs.targets)
                job.inputs.refresh_modules(settings)
        # The variables limit libraries that load later. The controller limits those loaded now.
        for variable in _THREAD_VARIABLES:
            stack.callback(_set_variable, variable, os.environ.get(variable))
            _set_variable(variable, str(settings.threads))
        stack.enter_context(_controller(len(sys.modules)).limit(limits=settings.threads))
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(settings.threads)
        yield


@lru_cache(maxsize=1)
def _controller(n_modules: int) -> ThreadpoolController:
    """Looking for thread pools takes milliseconds, and only an import can add one."""
    return ThreadpoolController()


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
