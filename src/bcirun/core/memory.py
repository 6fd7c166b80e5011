"""Refuse what cannot fit in memory, before any of it is made."""

from contextlib import suppress
from pathlib import Path

import psutil

from bcirun.core.errors import UserError

_ALWAYS_FITS = 64 << 20


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise a UserError if `n_bytes` will not fit. Pass the least that will be needed."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (room := memory_left()):
        raise UserError(
            f"{what} need {_in_gib(n_bytes)} of memory, and {_in_gib(room)} is left. {advice}"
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


def _in_gib(n_bytes: float) -> str:
    return f"{n_bytes / 2**30:,.1f} GiB"
