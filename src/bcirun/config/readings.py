"""`readings=`: run a published job again with other answers to what its paper leaves open."""

import json
import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from bcirun.config.catalogue import JOB_GROUPS
from bcirun.config.experiment import Branch, Experiment, NewJob, Overrides, matches
from bcirun.config.job import Job
from bcirun.config.overrides import parse, tuned_key
from bcirun.config.papers import Question, load_paper, setting
from bcirun.config.settings import Settings
from bcirun.config.tree import ABSENT
from bcirun.core.errors import UserError, listing
from bcirun.core.files import digest_of
from bcirun.results.store import PUBLISHED, READING

Answers = dict[str, Overrides]
"""A question's answers by name, with the overrides that each needs. The first is the default."""


def with_readings(
    experiment: Experiment,
    branches: Sequence[Branch],
    jobs: Sequence[Job],
    settings: Settings,
    new_job: NewJob,
) -> list[Job]:
    """The experiment's jobs, followed by the readings of those that are published."""
    if not settings.readings:
        return list(jobs)
    questions = _questions(experiment, settings)
    by_config = {_text(job): job for job in jobs}
    surveys = []
    for branch in branches:
        for given in branch.points() if branch.variant == PUBLISHED else ():
            key = _text(experiment.job(branch, given, set(), new_job))
            default = by_config.get(key)
            if default and default.variant == PUBLISHED and not default.reading_group:
                answers = _open_questions(questions, default, branch, settings)
                group = digest_of(key)[:8]
                by_config[key] = replace(default, reading=_picked(answers, 0), reading_group=group)
                surveys.append(_Survey(by_config[key], answers, branch, given))
    _require_some(experiment, questions, surveys)

    wanted = math.inf if settings.readings == "all" else settings.readings
    counts = [int(min(wanted, survey.size - 1)) for survey in surveys]
    if (size := len(jobs) + sum(counts)) > settings.max_jobs:
        raise UserError(
            f"With readings={settings.readings} this sweep has {size:,} jobs, and the limit is "
            f"{settings.max_jobs:,}. Ask for fewer, or lift the limit with max_jobs={size}."
        )
    for survey, count in zip(surveys, counts, strict=True):
        # A reading may be the same job that another variant runs already.
        new = (job for job in survey.jobs(experiment, new_job) if _text(job) not in by_config)
        by_config |= {_text(job): job for job in islice(new, count)}
    return list(by_config.values())


@dataclass(frozen=True)
class _Survey:
    """A published job, and the questions that are open for it."""

    default: Job
    answers: dict[str, Answers]
    branch: Branch
    given: Mapping[str, Any]

    @property
    def size(self) -> int:
        """How many combinations of answers there are, with the default's."""
        return math.prod(map(len, self.answers.values()))

    def jobs(self, experiment: Experiment, new_job: NewJob) -> Iterator[Job]:
        """Every other reading, in a seeded order. So a larger N includes those of a smaller."""
        rng, drawn = random.Random(str(self.default.config["seed"])), {0}
        while len(drawn) < self.size:
            if (number := rng.randrange(self.size)) in drawn:
                continue
            drawn.add(number)
            picked = _picked(self.answers, number)
            overrides = {
                key: override
                for question, answer in picked.items()
                for key, override in self.answers[question][answer].items()
            }
            branch = replace(
                self.branch,
                listed=self.branch.listed | overrides,
                axes=self.branch.axes.union(overrides),
            )
            values = {key: override.values[0] for key, override in overrides.items()}
            job = experiment.job(branch, {**self.given, **values}, set(), new_job)
            yield replace(
                job, variant=READING, reading=picked, reading_group=self.default.reading_group
            )


def _picked(answers: Mapping[str, Answers], number: int) -> dict[str, str]:
    """The answers of one combination. Number 0 is the default reading."""
    picked = {}
    for question, own in answers.items():
        number, place = divmod(number, len(own))
        picked[question] = list(own)[place]
    return picked


def _questions(experiment: Experiment, settings: Settings) -> list[Question]:
    if not experiment.paper:
        raise UserError(
            "readings= varies what a paper leaves open, so it needs a paper's experiment, "
            "such as experiment=snn_bnci002."
        )
    readings = load_paper(experiment.paper, settings.config_dirs).readings
    if not readings.get(experiment.name):
        others = f" It has some for {listing(readings)}." if readings else ""
        raise UserError(
            f"paper/{experiment.paper} lists no readings for {experiment.name}.{others}"
        )
    return readings[experiment.name]


def _open_questions(
    questions: Sequence[Question], job: Job, branch: Branch, settings: Settings
) -> dict[str, Answers]:
    """The questions that apply to the job, less those whose keys are set, swept or tuned."""
    decided = {tuned_key(key) or key for key in (*branch.user, *branch.quick, *branch.axes)}
    found = {}
    for question in questions:
        answers, keys = _parsed(question, settings)
        conditions = parse([question.when] if question.when else [], settings.config_dirs)
        matters = all(
            any(matches(setting(job, key), value) for value in condition.values)
            for key, condition in conditions.items()
        )
        _, *others = answers.values()
        if matters and decided.isdisjoint(keys) and all(_changes(job, own) for own in others):
            found[question.question] = answers
    return found


def _changes(job: Job, overrides: Overrides) -> bool:
    """Whether the job has all of these keys, and another value for one of them."""
    now = [setting(job, key) for key in overrides]
    return ABSENT not in now and now != [override.values[0] for override in overrides.values()]


def _parsed(question: Question, settings: Settings) -> tuple[Answers, set[str]]:
    """Its answers, and every key that they set."""
    answers = {name: parse(texts, settings.config_dirs) for name, texts in question.answers.items()}
    for overrides in answers.values():
        if key := next((key for key in overrides if overrides[key].count > 1), None):
            raise UserError(
                f"An answer to {question.question!r} gives {key} several values. "
                "Make each value an answer of its own."
            )
    return answers, {key for overrides in answers.values() for key in overrides}


def _require_some(
    experiment: Experiment, questions: Sequence[Question], surveys: Sequence[_Survey]
) -> None:
    if not surveys:
        raise UserError(
            "readings= varies the published protocol, and this sweep has no published job. "
            "Leave out variant= and cv=, or leave out readings=."
        )
    # With the experiment's own methods, a key that no job has is a misspelt one.
    if (surveys[0].branch.user.keys() - {"dataset"}).isdisjoint(JOB_GROUPS):
        for question in questions:
            for key in _parsed(question, surveys[0].default.settings)[1]:
                if all(setting(survey.default, key) is ABSENT for survey in surveys):
                    raise UserError(
                        f"paper/{experiment.paper} has a reading that sets {key}, "
                        f"but no job of {experiment.name} has that key."
                    )
    if all(survey.size == 1 for survey in surveys):
        raise UserError(
            "readings= has nothing to vary: the overrides decide all that the paper leaves open."
        )


def _text(job: Job) -> str:
    return json.dumps(job.config, default=str, sort_keys=True)
