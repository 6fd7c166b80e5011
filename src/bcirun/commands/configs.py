"""`--cfg job` and `--info`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.config import catalogue
from bcirun.config.expand import read_request
from bcirun.config.tree import ABSENT, leaves, lookup
from bcirun.core.errors import UserError, suggest
from bcirun.core.spelling import as_yaml


def configs_as_yaml(
    overrides: Sequence[str], config_dirs: Iterable[Path], package: str | None = None
) -> str:
    """A YAML document for each job, or for each value that `package` has among the jobs."""
    jobs = read_request(overrides, config_dirs).jobs()
    if package in (None, "", "_global_"):
        return "---\n".join(f"# {job.title}\n{as_yaml(job.config)}" for job in jobs)
    documents: dict[str, str] = {}
    for job in jobs:
        if (node := lookup(job.config, str(package))) is not ABSENT:
            documents.setdefault(as_yaml(node).removesuffix("...\n"), job.title)
    if not documents:
        known = [*jobs[0].config, *(key for job in jobs for key, _ in leaves(job.config))]
        raise UserError(f"--package {package} is no part of a job. {suggest(str(package), known)}")
    return "---\n".join(
        f"# @package {package}\n" + f"# {title}\n" * (len(documents) > 1) + text
        for text, title in documents.items()
    )


def search_path(config_dirs: Iterable[Path]) -> str:
    """It reads no config, so it works when one of them is broken."""
    folders = catalogue.checked_folders(config_dirs)
    lines = ["Config search path. The first folder that has a file wins:"]
    lines += [f"  {folder}  (--config-dir)" for folder in folders]
    lines.append(f"  {catalogue.BUILT_IN}  (built in: pkg://bcirun_conf)")
    own = [
        f"  {group}={name}  {path}" + "  (hides the built-in one)" * (name in built_in)
        for group in (*catalogue.GROUPS, "paper")
        for built_in in [catalogue.options(group)]
        for name, path in catalogue.options(group, folders).items()
        if path != built_in.get(name)
    ]
    return "\n".join([*lines, "", "Your own options:", *own] if own else lines)
