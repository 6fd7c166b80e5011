"""From a command's overrides to its settings and its jobs."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

from bcirun.config import code
from bcirun.config.catalogue import GROUPS, JOB_GROUPS, checked_folders, options
from bcirun.config.compose import BUILT_IN, Composer, resolved, resolved_value
from bcirun.config.experiment import Branch, Experiment, NewJob, Overrides
from bcirun.config.hydra_features import is_hydra_key, require_given
from bcirun.config.job import Job, SharedLookups
from bcirun.config.overrides import parse, tuned_key
from bcirun.config.papers import load_paper
from bcirun.config.readings import with_readings
from bcirun.config.settings import SETTING_ROOTS, Settings
from bcirun.config.tree import ABSENT, Tree, changed, leaves, lookup
from bcirun.config.unread_keys import unread_keys
from bcirun.core.errors import UserError, listing, suggest

_ONE_INTERPOLATION = re.compile(r"\$\{(?:[^{}]|\$\{[^{}]*\})*\}")
_KEY_OF_A_JOB = re.compile(rf"\$\{{\s*(?:{'|'.join(JOB_GROUPS)})\b[^}}]*\}}")


@dataclass(frozen=True)
class Request:
    """A command's overrides, sorted into those for the command and those for its jobs."""

    overrides: tuple[str, ...]
    settings: Settings
    composer: Composer
    experiments: list[Experiment]
    variants: list[str | None]
    """Those that the command names. None stands for all."""
    for_jobs: Overrides
    params: dict[str, Overrides]
    """Each experiment's `hydra.sweeper.params`, by its name."""

    def warnings(self) -> list[str]:
        return list(unread_keys(self.experiments, self.overrides))

    def overrides_of(self, experiment: Experiment) -> Overrides:
        """As in Hydra, the command line replaces a key of `hydra.sweeper.params`."""
        return self.params[experiment.name] | self.for_jobs

    def variants_of(self, experiment: Experiment) -> list[str | None]:
        """Unless the command names some, a file's `variant:` narrows its own experiment."""
        return self.variants or [resolved(experiment.root, only="variant")["variant"]]

    def jobs(self) -> list[Job]:
        """Every job, once."""
        return jobs_of_each({"": self})[""]

    def expand(self, used: set[str]) -> list[Job]:
        """The jobs. Each key that applies to one of them is added to `used`."""
        plans = [(experiment, self._branches(experiment)) for experiment in self.experiments]
        # Counted first, since merely listing the jobs of a huge sweep could take hours.
        size = sum(branch.size for _, branches in plans for branch in branches)
        if size > self.settings.max_jobs:
            raise UserError(
                f"This sweep has {size:,} jobs, and the limit is {self.settings.max_jobs:,}. "
                f"Narrow it, or lift the limit with max_jobs={size}."
            )
        jobs = []
        for experiment, branches in plans:
            own = [
                job for branch in branches for job in experiment.jobs(branch, used, self._new_job)
            ]
            for job in own:
                require_given(job.config)
            if self.variants_of(experiment) == [None]:
                for key in experiment.axes.keys() | chain(*experiment.variants.values()):
                    if key not in used and key.partition(".")[0] not in self.for_jobs:
                        raise _unknown_key(key, own, experiment.root)
            own = self._mark_unchanged(
                experiment, _distinct(_narrowed_to_variants(experiment, own))
            )
            if experiment.added and all(job.variant != experiment.added for job in own):
                raise UserError(
                    f"The add. keys give no job of their own. Either variant= lacks "
                    f"{experiment.added}, or the experiment has that very method already: then "
                    "leave them out, and name its variant with reference=."
                )
            jobs += with_readings(experiment, branches, own, self.settings, self._new_job)
        return jobs

    def _branches(self, experiment: Experiment) -> list[Branch]:
        overrides, quick = self.overrides_of(experiment), self.settings.budget == "quick"
        return [
            branch
            for variant in self.variants_of(experiment)
            for branch in experiment.branches(overrides, variant, quick)
        ]

    @cached_property
    def _new_job(self) -> NewJob:
        return partial(Job, settings=self.settings, shared=SharedLookups())

    def _mark_unchanged(self, experiment: Experiment, jobs: list[Job]) -> list[Job]:
        """Mark the jobs that the paper's experiment has too, apart from their seed."""
        if not experiment.paper:
            return jobs
        own_data = load_paper(experiment.paper, self.settings.config_dirs).dataset
        if all(job.choices["dataset"] != own_data for job in jobs):
            return jobs
        if experiment.name in options("experiment"):  # A user's folder may hide our files.
            experiment = Experiment(experiment.name, BUILT_IN)
        plain = (
            job
            for branch in experiment.branches({}, None, quick=False)
            for job in experiment.jobs(branch, set(), self._new_job)
        )
        methods = {_text(job.config | {"seed": 0}) for job in plain}
        return [replace(job, unchanged=_text(job.config | {"seed": 0}) in methods) for job in jobs]


def jobs_of_each(requests: Mapping[str, Request]) -> dict[str, list[Job]]:
    """The jobs of requests that share overrides. A key is refused if no job of any has it."""
    used = set(JOB_GROUPS)
    found = {name: request.expand(used) for name, request in requests.items()}
    jobs = [job for own in found.values() for job in own]
    for request in requests.values():
        for experiment in request.experiments:
            given = request.overrides_of(experiment)
            for key in given:
                if key not in used:
                    raise _unknown_key(key, jobs, experiment.root)
                if key.startswith("tune."):
                    _require_a_search(key, given, jobs)
    return found


def read_request(overrides: Sequence[str], config_dirs: Iterable[Path | str] = ()) -> Request:
    """Parse a command's overrides, compose its experiments, and check its settings."""
    folders = checked_folders(config_dirs)
    composer, given = Composer(folders) if folders else BUILT_IN, parse(overrides, folders)
    names = given.pop("experiment").values if "experiment" in given else [None]
    experiments = [Experiment(None if name is None else str(name), composer) for name in names]
    for_hydra = {key: given.pop(key).values[0] for key in list(given) if is_hydra_key(key)}
    params = {
        experiment.name: _sweeper_params(experiment, for_hydra.get("hydra.mode"), given)
        for experiment in experiments
    }
    variants = given.pop("variant").values if "variant" in given else []
    if "tune" in given:
        raise UserError("Name what to tune as in tune.model.C=1,10, and how with tune.search.")
    for_command = {
        key: given.pop(key) for key in list(given) if key.partition(".")[0] in SETTING_ROOTS
    }
    for experiment in experiments:
        experiment.root = _with_settings(experiment.root, for_command, composer)
        experiment.add_variant(given)
        if experiment.added and not experiment.root["reference"]:
            experiment.root["reference"] = experiment.added
    root = experiments[0].root
    shown = {name: root[name] for name in root if name not in JOB_GROUPS}
    if "seed" in given and given["seed"].count == 1:  # A setting may use it, as in name=s${seed}.
        shown["seed"] = given["seed"].values[0]
    require_given({name: root[name] for name in SETTING_ROOTS})
    settings = Settings.from_config(_resolved_settings(shown), folders)
    code.allow_imports_from(settings.import_dirs)
    return Request(tuple(overrides), settings, composer, experiments, variants, given, params)


def read_settings(overrides: Sequence[str]) -> Settings:
    """The settings of a command that runs no jobs. It refuses the keys of jobs."""
    request = read_request(overrides)
    root = request.experiments[0].root
    known = dict(leaves({name: root[name] for name in SETTING_ROOTS}))
    if key := next(iter(request.for_jobs), None):
        raise UserError(f"{key} has no use here. {suggest(key, known)}")
    return request.settings


def _resolved_settings(tree: Tree) -> Tree:
    filled = resolved(tree)
    for key, value in leaves({name: filled[name] for name in SETTING_ROOTS}):
        if found := _KEY_OF_A_JOB.search(str(value)):
            raise UserError(
                f"{key} holds for the whole command, so it cannot use {found[0]}, which belongs "
                "to one job. Each job's settings are in its name in the report and in MLflow."
            )
    return filled


def _resolved_param(param: str, experiment: Experiment) -> str:
    """Fill in an interpolation now if it gives a sweep or an option, and else in each job.

    As in Hydra, `seed: ${seeds}` sweeps where `seeds` is 0,1.
    """
    key, _, text = param.partition("=")
    if _ONE_INTERPOLATION.fullmatch(text):
        value = resolved_value(text, experiment.root)
        if isinstance(value, str) and (key in JOB_GROUPS or re.search(r",|^\w+\(.*\)$", value)):
            return f"{key}={value}"
    return param


def _sweeper_params(experiment: Experiment, mode: str | None, given: Overrides) -> Overrides:
    """`hydra.sweeper.params`. They apply with or without -m, unless `hydra.mode` is RUN."""
    block = experiment.composer.hydra_block(experiment.name or None)
    if (mode or block.mode) == "RUN":
        if key := next((key for key in given if given[key].count > 1), None):
            raise UserError(f"hydra.mode is RUN, but {key} has several values. Add -m to sweep.")
        return {}
    texts = [_resolved_param(param, experiment) for param in block.params]
    params = parse(texts, experiment.composer.config_dirs)
    for key in params:
        if is_hydra_key(key) or key.partition(".")[0] in ("experiment", *SETTING_ROOTS):
            raise UserError(
                f"hydra.sweeper.params cannot hold {key}, which is not a key of a job. "
                f"Give {key}=... on the command line."
            )
    return params


def _require_a_search(key: str, given: Overrides, jobs: Sequence[Job]) -> None:
    searches = {job.config["tune"]["search"] for job in jobs if "tune" in job.config}
    if not searches:
        raise UserError(f"{key} is set, but there is nothing to search, such as tune.model.C=1,10.")
    if key == "tune.n_candidates" and "optuna" not in searches:
        raise UserError("tune.n_candidates is for tune.search=optuna. A grid tries every value.")
    if tuned_key(key) in given:
        raise UserError(f"{tuned_key(key)} is both set and tuned. Leave out one of the two.")


def _with_settings(root: Tree, given: Overrides, composer: Composer) -> Tree:
    for key in sorted(given):  # `executor` comes before its own keys.
        if given[key].count > 1:
            raise UserError(f"{key} holds for the whole command, so it takes one value.")
        value = given[key].values[0]
        if key == "executor":
            value = composer.option(key, str(value))
        elif isinstance(lookup(root, key), dict) or lookup(root, key) is ABSENT or value is ABSENT:
            raise _unknown_key(key, [], root)
        root = changed(root, key, value)
    return root


def _narrowed_to_variants(experiment: Experiment, jobs: list[Job]) -> list[Job]:
    """Deal with jobs in which an override replaced the option that defines their variant.

    If another variant has that option, as `strict` has `cv=leave_run_out`, the job is dropped, so
    the sweep narrows to that variant. If none has, the job stays, without a variant's name.
    """
    intact = (job for job in jobs if not experiment.replaced_groups(job))
    in_some_variant = {choice for job in intact for choice in job.choices.items()}
    kept = []
    for job in jobs:
        replacing = {(group, job.choices[group]) for group in experiment.replaced_groups(job)}
        if not replacing:
            kept.append(job)
        elif not replacing <= in_some_variant:
            kept.append(replace(job, variant=""))
    return kept


def _distinct(jobs: list[Job]) -> list[Job]:
    by_config: dict[str, Job] = {}
    for job in jobs:
        by_config.setdefault(_text(job.config), job)
    return list(by_config.values())


def _text(config: Any) -> str:
    return json.dumps(config, default=str)


def _unknown_key(key: str, jobs: Sequence[Job], root: Tree) -> UserError:
    if jobs and options(key, jobs[0].settings.config_dirs) and key not in (*GROUPS, "paper"):
        return UserError(
            f"bci-run has no config group {key}: its groups are {listing(GROUPS)}. List the file "
            f"under `defaults:` in an experiment's file, as in `- /{key}: NAME`."
        )
    known = {
        *GROUPS,
        *(name for name, _ in leaves(root) if name.partition(".")[0] not in JOB_GROUPS),
    }
    known |= {name for job in jobs for name, _ in leaves(job.config)}
    group, _, rest = (tuned_key(key) or key).partition(".")
    siblings = sorted(name.partition(".")[2] for name in known if name.startswith(f"{group}."))
    if rest and siblings:
        chosen = sorted({job.choices[group] for job in jobs if group in job.choices})
        owner = f"{group}={','.join(chosen)}" if chosen else group
        hint = suggest(rest, [name for name in siblings if not name.startswith("_")])
        return UserError(f"{key} is not a key of {owner}. {hint}")
    return UserError(f"{key} is not a config key. {suggest(key, sorted(known))}")
