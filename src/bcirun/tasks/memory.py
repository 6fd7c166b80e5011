"""Refuse windows that cannot fit in memory, before any of them is cut."""

from contextlib import suppress
from pathlib import Path

import psutil

from bcirun.core.errors import UserError

_ALWAYS_FITS = 64 << 20
_BYTES_FOR_A_ROW = 500
"""A window's label, times and origin, while they are collected."""


def require_room(n_windows: int, n_channels: int, n_times: int, sfreq: float) -> None:
    """Only what is sure to fail is refused: the steps that follow may need more."""
    n_bytes = n_windows * (4 * n_channels * n_times + _BYTES_FOR_A_ROW)
    if n_bytes > _ALWAYS_FITS and n_bytes > (room := memory_left()):
        raise UserError(
            f"{n_windows:,} windows of {n_times / sfreq:g} s, with {n_channels} channels at "
            f"{sfreq:g} Hz, need {_in_gib(n_bytes)} of memory, and {_in_gib(room)} is left. "
            "Shorten the window (task.tmax, task.window), cut fewer (task.step, cv.step), or keep "
            "less signal (dataset.channels, preprocessing.resample)."
        )


def require_room_for_steps(n_steps: int, step: float) -> None:
    n_bytes = n_steps * _BYTES_FOR_A_ROW
    if n_bytes > _ALWAYS_FITS and n_bytes > memory_left():
        raise UserError(
            f"A step of {step:g} s gives {n_steps:,} windows in a row, which need more than "
            f"{_in_gib(n_bytes)} of memory. Choose a longer step."
        )


def memory_left() -> int:
    """The bytes that this process could still take, if no other process needed any."""
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().total + psutil.swap_memory().total, *_cgroup_limits()]
    left = [limit - used.rss for limit in limits]
    if hasattr(process, "rlimit"):  # As `ulimit` sets them.
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                left.append(limit - taken)
    return max(min(left), 0)


def _cgroup_limits() -> list[int]:
    """The limits that a container or a SLURM job puts on this process."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controller, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # No limit is written as `max`.
                    path = Path(f"/sys/fs/cgroup/{controller}{folder}", name)
                    limits.append(int(path.read_bytes()))
    return limits


def _in_gib(n_bytes: int) -> str:
    return f"{n_bytes / 2**30:,.1f} GiB"
