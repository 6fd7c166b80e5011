"""The keys that belong to a command as a whole. None of them changes a result."""

import json
import os
import secrets
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import StringConstraints

from bcirun.config.checks import checked_arguments
from bcirun.config.compose import BUILT_IN
from bcirun.config.tree import Tree, leaves
from bcirun.core.bounds import Count, NonNegative, Whole
from bcirun.core.errors import UserError, suggest

MaskKind = Literal["regions", "bands", "times"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: Path
    output_dir: Path
    name: str | None
    force: bool
    variant: str | None
    readings: Whole | Literal["all"] | None
    masks: Literal["all"] | MaskKind | Sequence[MaskKind] | None
    reference: str | None
    budget: Literal["full", "quick"]
    workers: Count
    threads: Count
    device: Annotated[str, StringConstraints(pattern=r"^(auto|cpu|mps|(cuda|xpu)(:\d+)?)$")]
    max_jobs: Count
    tracking_uri: str | None
    cache_max_gb: NonNegative
    audit_permutations: Count
    executor: Tree
    config_dirs: tuple[Path, ...]
    import_dirs: tuple[Path, ...]
    """Where the user's own modules are looked for."""
    working_dir: Path = field(default_factory=Path.cwd)
    """Where relative paths start, in every worker too."""
    command_id: str = field(default_factory=lambda: secrets.token_hex(8), compare=False)
    """A random name that keeps this command's working files apart from those of others."""

    def command_line(self, words: Sequence[str]) -> str:
        """The command with these words and the user's config folders, quoted for a shell."""
        folders = (word for folder in self.config_dirs for word in ("--config-dir", str(folder)))
        return shlex.join(["bci-run", *words, *folders])

    @property
    def mask_kinds(self) -> tuple[str, ...]:
        if self.masks == "all":
            return get_args(MaskKind)
        return (self.masks,) if isinstance(self.masks, str) else tuple(self.masks or ())

    @classmethod
    def from_config(cls, tree: Tree, config_dirs: tuple[Path, ...]) -> Self:
        given = dict(leaves({name: tree[name] for name in SETTING_ROOTS if name != "executor"}))
        known = [key for key, _ in leaves(BUILT_IN.root(None)[0])]
        for key in given:
            if key not in known:
                raise UserError(f"{key} is not a config key. {suggest(key, known)}")
        given["data_dir"] = given["data_dir"] or _default_data_dir()
        given["workers"] = _n_workers(tree)
        given["tracking.uri"] = given["tracking.uri"] or os.environ.get("MLFLOW_TRACKING_URI")
        values = checked_arguments(
            cls,
            {key.replace(".", "_"): value for key, value in given.items()},
            {key.replace(".", "_"): key for key in given}.__getitem__,
        )
        for folder in ("data_dir", "output_dir"):
            values[folder] = values[folder].expanduser().absolute()
        import_dirs = (*config_dirs, *(folder.parent for folder in config_dirs), Path.cwd())
        return cls(
            **values, executor=tree["executor"], config_dirs=config_dirs, import_dirs=import_dirs
        )


SETTING_ROOTS = (
    "data_dir", "output_dir", "name", "force", "variant", "readings", "reference", "budget",
    "workers", "threads", "device", "max_jobs", "tracking", "cache", "audit", "executor", "masks",
)  # fmt: skip


def _n_workers(tree: Tree) -> int:
    given = checked_arguments(_count, {key: tree[key] for key in ("workers", "threads")}, str)
    if given["workers"] == "auto" and str(tree["executor"].get("_target_")).endswith(".Slurm"):
        raise UserError(
            "workers=auto counts this machine's cores, which says nothing of a cluster. "
            "Give the number of SLURM jobs, such as workers=20."
        )
    return _count(**given)


def _count(workers: Count | Literal["auto"], threads: Count) -> int:
    if workers != "auto":
        return workers
    from joblib import cpu_count  # It respects `taskset`, and the limits of a container or SLURM.

    return max(int(cpu_count()) // threads, 1)


def _default_data_dir() -> str:
    """BCIRUN_DATA, or else MNE's data folder. This does not import MNE, which is slow."""
    if folder := os.environ.get("BCIRUN_DATA") or os.environ.get("MNE_DATA"):
        return folder
    try:
        mne_config = json.loads((Path.home() / ".mne" / "mne-python.json").read_text("utf-8"))
        return str(mne_config["MNE_DATA"])
    except (OSError, ValueError, KeyError, TypeError):
        return "~/mne_data"
