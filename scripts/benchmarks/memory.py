"""Measure the peak memory of a whole command on a large EDF, with all channels and with three.

The file is noise: 128 channels at 500 Hz, with a cue every 15 s. Two hours make 0.92 GB.
Then ask for 10,000 windows of 90 s under a cap of 4 GB, and time the refusal.

Usage: python scripts/benchmarks/memory.py [MINUTES]
"""

import os
import resource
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


def write_edf(path: Path, seconds: int, cues: range | None = None, n_channels: int = 128) -> None:
    """A record at a time, with the cues in a last channel. `cues` are in samples."""
    count, trigger = n_channels + 1, np.zeros(seconds * SFREQ, "<i2")
    for number, cue in enumerate(cues or range(5 * SFREQ, len(trigger), 15 * SFREQ)):
        trigger[cue : cue + 10] = 1 + number % 2
    fields = [
        (8, ["0"]), (160, [""]), (8, ["01.01.20", "00.00.00", 256 * (count + 1)]), (44, [""]),
        (8, [seconds, 1]), (4, [count]), (16, [*NAMES[:n_channels], "Trigger"]),
        (80 * count, [""]),
        (8, ["uV"] * count + ([-32767] * count + [32767] * count) * 2), (80 * count, [""]),
        (8, [SFREQ] * count), (32 * count, [""]),
    ]  # fmt: skip
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write("".join(f"{v!s:<{width}}" for width, values in fields for v in values).encode())
        for second in range(seconds):
            record = rng.integers(-30, 31, (count, SFREQ), dtype="<i2")
            record[-1] = trigger[second * SFREQ : (second + 1) * SFREQ]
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


def is_refused(folder: Path) -> bool:
    write_edf(folder / "dense.edf", 1200, range(SFREQ, 1001 * SFREQ, SFREQ // 10), 64)
    words = ["dataset=files", "dataset.path=dense.edf", "task.classes=[1,2]", "task.tmax=90"]
    before = os.times()
    ended = subprocess.run(
        [*BCI_RUN, *words],
        cwd=folder,
        env=os.environ | ONE_THREAD,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9)),
        capture_output=True,
        text=True,
    )
    after = os.times()
    cpu_seconds = sum(after[2:4]) - sum(before[2:4])
    print(f"\nExit status {ended.returncode} after {cpu_seconds:.1f} s of CPU time:")
    print(ended.stderr.splitlines()[-1])
    return ended.returncode == 2 and "GiB" in ended.stderr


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
        is_short |= not is_refused(Path(folder))
    return int(is_short)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
