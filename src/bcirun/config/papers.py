"""What each paper claims and what it leaves open, from conf/paper."""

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
class Question:
    """Something that a paper leaves open."""

    question: str
    answers: dict[str, list[str]]
    """The overrides of each answer, by its name. The first is the default, and has none."""
    when: str = ""
    """The jobs for which it matters, such as `model=svm,knn`. Empty: all that have its keys."""

    def __post_init__(self) -> None:
        answers = dict(self.answers)
        default, *others = answers.values()
        well_formed = all(isinstance(name, str) and type(answers[name]) is list for name in answers)
        if not well_formed or default or not others or not all(others):
            raise TypeError(
                f"the question {self.question!r} needs two or more answers, each a name in quotes "
                "with a list of overrides. The first is the default, so its list alone is empty."
            )


@dataclass(frozen=True, kw_only=True)
class Paper:
    title: str
    authors: str = ""
    dataset: str | None = None
    """The option that holds the paper's own data. None if that is private."""
    reproduce: list[str] = field(default_factory=list)
    """The overrides with which `bci-run reproduce` runs it."""
    claims: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """By experiment: the figures, the `table` that gives them, and `when`, the job they are for."""
    readings: dict[str, list[Question]] = field(default_factory=dict)
    """By experiment: what `readings=` varies."""

    def __post_init__(self) -> None:
        for claim in (claim for claims in self.claims.values() for claim in claims):
            accuracy = dict(claim).get("accuracy", 0)
            if type(accuracy) not in (int, float) or not 0 <= accuracy <= 1:
                raise ValueError(f"accuracy: {accuracy} must be a fraction, such as 0.8 for 80%.")

    def claim(self, job: Job) -> dict[str, Any] | None:
        if job.variant != PUBLISHED:
            return None
        for claim in self.claims.get(job.experiment, []):
            if all(
                matches(setting(job, key), value) for key, value in claim.get("when", {}).items()
            ):
                return claim
        return None


def setting(job: Job, key: str) -> Any:
    """A group's option, or a plain key's value."""
    return job.choices.get(key) or lookup(job.config, key)


def load_paper(name: str, config_dirs: Sequence[Path] = ()) -> Paper:
    path = catalogue.find("paper", name, config_dirs)
    try:
        return _parse(path.read_text(encoding="utf-8"))
    except (yaml.YAMLError, AttributeError, TypeError, ValueError) as error:
        raise UserError(f"{path} is not a paper's file: {error}") from None


@cache
def _parse(text: str) -> Paper:
    fields = dict(yaml.safe_load(text))
    fields["readings"] = {
        experiment: [Question(**question) for question in questions]
        for experiment, questions in dict(fields.get("readings") or {}).items()
    }
    return Paper(**fields)
