"""Measure the peak memory of a whole command on a large EDF, with all channels and with three.

The file is noise: 128 channels at 500 Hz, with a cue every 15 s. Two hours make 0.92 GB.

Usage: python scripts/benchmarks/memory.py [MINUTES]
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from processes import BCI_RUN, ONE_THREAD

SFREQ = 500
NAMES = ["C3", "Cz", "C4", *(f"E{number}" for number in range(4, 129))]
MOST_TIMES_THE_FILE = {"null": 3.0, "[C3,Cz,C4]": 0.5}


def write_edf(path: Path, seconds: int) -> None:
    """A record at a time, with the cues in a last channel."""
    count = len(NAMES) + 1
    fields = [
        (8, ["0"]), (160, [""]), (8, ["01.01.20", "00.00.00", 256 * (count + 1)]), (44, [""]),
        (8, [seconds, 1]), (4, [count]), (16, [*NAMES, "Trigger"]), (80 * count, [""]),
        (8, ["uV"] * count + ([-32767] * count + [32767] * count) * 2), (80 * count, [""]),
        (8, [SFREQ] * count), (32 * count, [""]),
    ]  # fmt: skip
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write("".join(f"{v!s:<{width}}" for width, values in fields for v in values).encode())
        for second in range(seconds):
            record = rng.integers(-30, 31, (count, SFREQ), dtype="<i2")
            record[-1] = 0
            record[-1, :10] = (1 + second // 15 % 2) * (second % 15 == 5)
            record.tofile(file)


def peak_bytes(path: Path, channels: str) -> int:
    """The most that the command and its workers hold together, sampled 50 times a second."""
    words = [
        *BCI_RUN, "dataset=files", f"dataset.path={path}", f"dataset.channels={channels}",
        "task.classes=[1,2]", "task.tmax=2", "features=logvar", "model=lda",
    ]  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        command = psutil.Popen(
            words, cwd=folder, env=os.environ | ONE_THREAD, stdout=subprocess.DEVNULL
        )
        peak = 0
        while command.poll() is None:
            with suppress(psutil.NoSuchProcess):
                processes = [command, *command.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            time.sleep(0.02)
    if command.returncode:
        sys.exit(f"{words} failed.")
    return peak


def main(minutes: str = "120") -> int:
    with tempfile.TemporaryDirectory() as folder:
        tiny, large = Path(folder, "tiny.edf"), Path(folder, "large.edf")
        write_edf(tiny, 300)
        write_edf(large, 60 * int(minutes))
        base, size = peak_bytes(tiny, "[C3,Cz,C4]"), large.stat().st_size
        print(f"The file has {size / 1e9:.2f} GB. A tiny run takes {base / 1e9:.2f} GB.\n")
        print(
            "| Channels | Peak, GB | Above a tiny run, in file sizes | At most |\n"
            + "|---" * 4
            + "|"
        )
        is_short = False
        for channels, most in MOST_TIMES_THE_FILE.items():
            peak = peak_bytes(large, channels)
            is_short |= (ratio := (peak - base) / size) > most
            print(f"| {channels} | {peak / 1e9:.2f} | {ratio:.2f} | {most:g} |", flush=True)
    return int(is_short)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
