"""How many workers `workers=auto` stands for."""

from typing import Literal

from bcirun.config.checks import checked_arguments
from bcirun.config.tree import Tree
from bcirun.core.bounds import Count
from bcirun.core.errors import UserError


def with_worker_count(tree: Tree) -> Tree:
    """The config, with a number under `workers`."""
    given = checked_arguments(_count, {key: tree[key] for key in ("workers", "threads")}, str)
    if given["workers"] == "auto" and str(tree["executor"].get("_target_")).endswith(".Slurm"):
        raise UserError(
            "workers=auto counts this machine's cores, which says nothing of a cluster. "
            "Give the number of SLURM jobs, such as workers=20."
        )
    return tree | {"workers": _count(**given)}


def _count(workers: Count | Literal["auto"], threads: Count) -> int:
    if workers != "auto":
        return workers
    from joblib import cpu_count  # It heeds `taskset`, a container's cap and a SLURM job's share.

    return max(int(cpu_count()) // threads, 1)
