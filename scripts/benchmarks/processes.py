"""Time whole commands, each in a process of its own, on one thread."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
BCI_RUN = (str(Path(sys.executable).with_name("bci-run")),)
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Finished(NamedTuple):
    seconds: float
    """By the wall clock."""
    peak_bytes: int
    output: str
    cpu_seconds: float
    """With those of its workers. Other programs disturb this least."""

    @property
    def last_line(self) -> str:
        return self.output.splitlines()[-1]


def run(words: Sequence[object], cwd: Path | str, **variables: str) -> Finished:
    environment = os.environ | ONE_THREAD | {"MLFLOW_DISABLE_TELEMETRY": "true"} | variables
    environment.pop("MLFLOW_TRACKING_URI", None)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, words)), cwd=cwd, env=environment, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        output.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"{words} failed:\n{errors.read()[-3000:]}")
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Finished(seconds, peak_bytes, output.read(), usage.ru_utime + usage.ru_stime)
