"""What each paper claims, from conf/paper."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from bcirun.config import catalogue
from bcirun.config.experiment import matches
from bcirun.config.job import Job
from bcirun.config.tree import lookup
from bcirun.core.errors import UserError
from bcirun.results.store import PUBLISHED


@dataclass(frozen=True, kw_only=True)
class Paper:
    title: str
    authors: str = ""
    dataset: str | None = None
    """The option that holds the paper's own data. None if that is private."""
    reproduce: list[str] = field(default_factory=list)
    """The overrides with which `bci-run reproduce` runs it."""
    claims: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """By experiment: `accuracy`, the `table` that gives it, and `when`, the job that it is for."""

    def claim(self, job: Job) -> dict[str, Any] | None:
        if job.variant != PUBLISHED:
            return None
        for claim in self.claims.get(job.experiment, []):
            if all(
                matches(job.choices.get(key) or lookup(job.config, key), value)
                for key, value in claim.get("when", {}).items()
            ):
                return claim
        return None


def load_paper(name: str, config_dirs: Sequence[Path] = ()) -> Paper:
    path = catalogue.find("paper", name, config_dirs)
    try:
        return _parse(path.read_text(encoding="utf-8"))
    except (yaml.YAMLError, TypeError) as error:
        raise UserError(f"{path} is not a paper's file: {error}") from None


@cache
def _parse(text: str) -> Paper:
    return Paper(**yaml.safe_load(text))
