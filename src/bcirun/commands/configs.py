"""`--cfg job`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.config.expand import read_request
from bcirun.core.spelling import as_yaml


def configs_as_yaml(overrides: Sequence[str], config_dirs: Iterable[Path]) -> str:
    """A YAML document for each job."""
    jobs = read_request(overrides, config_dirs).jobs()
    return "---\n".join(f"# {job.title}\n{as_yaml(job.config)}" for job in jobs)
