"""The `sweep` section of an experiment file, and the jobs that it makes of some overrides."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

from bcirun.config.catalogue import JOB_GROUPS
from bcirun.config.compose import BUILT_IN, Composer, resolved
from bcirun.config.job import Job
from bcirun.config.overrides import ADDED, Mode, Override, parse, tuned_key
from bcirun.config.tree import ABSENT, Tree, changed, lookup
from bcirun.core.errors import UserError, listing, suggest
from bcirun.core.spelling import spell
from bcirun.results.store import PUBLISHED, READING

_SECTIONS = {
    "paper": (str, "NAME"),
    "axes": (list, '["model=lda,svm"]'),
    "variants": (dict, "{strict: [cv=leave_run_out]}"),
    "when": (dict, "{model=svm: [model.C=5]}"),
    "quick": (list, "[model.epochs=10]"),
}
"""The type of each section of `sweep`, and an example."""
ADDED_NAME = ADDED + "name"
_KEY_OF_A_METHOD = re.compile(
    r"name|(preprocessing|features|model|tune)(\..+)?|dataset\.(channels|exclude)"
    r"|task\.(?!classes|problem|positive).+"
)
_ACROSS_PEOPLE = "bcirun.evaluation.calibration."
TEST_DATASET = "test_dataset"
_WINDOW_KEYS = {"task.tmax", "task.window"}

Overrides = dict[str, Override]
NewJob = Callable[..., Job]
"""`Job`, with what the jobs of one command share filled in."""


@dataclass(frozen=True)
class Branch:
    """The overrides of one variant of a sweep. Later ones win: when, axes, variant, quick, user."""

    variant: str
    listed: Overrides
    """The experiment's axes and the variant's overrides."""
    axes: frozenset[str]
    """The keys that the experiment sweeps in this variant."""
    quick: Overrides
    user: Overrides

    @cached_property
    def merged(self) -> Overrides:
        """A key that the user tunes is no longer swept, as its jobs would all be the same."""
        tuned = set(map(tuned_key, self.user))
        from_file = {
            key: override
            for key, override in (self.listed | self.quick).items()
            if not (key in tuned and override.count > 1 and override.mode == "set")
        }
        return from_file | self.user

    @property
    def size(self) -> int:
        return math.prod(override.count for override in self.merged.values())

    def points(self) -> Iterator[dict[str, Any]]:
        """Each combination of the values of its overrides."""
        for values in product(*(override.values for override in self.merged.values())):
            yield dict(zip(self.merged, values, strict=True))


class Experiment:
    """An experiment's file. The name None gives the defaults: no axes and one nameless variant."""

    def __init__(self, name: str | None, composer: Composer) -> None:
        self.name, self.composer = name or "", composer
        root, self.defaults = composer.root(name)
        self.root = dict(root)
        sweep = self.root.pop("sweep", None) or {}
        _require_sections(self.name, sweep)

        def read(texts: Any) -> Overrides:
            if texts and not (isinstance(texts, list) and all(type(t) is str for t in texts)):
                raise UserError(
                    f"The sweep of {name} has {spell(texts)} where a list of overrides belongs, "
                    'such as [cv=kfold, "model=lda,svm"].'
                )
            return parse(texts or [], composer.config_dirs)

        self.added: str | None = None  # The name of the variant that the `add.` keys make.
        self.paper: str = sweep.get("paper") or ""
        self.axes, self.quick = read(sweep.get("axes")), read(sweep.get("quick"))
        variants = {
            name: texts
            for name, texts in (sweep.get("variants") or {}).items()
            if texts is not None
        }
        self.variants = {name: read(texts) for name, texts in variants.items()} or {"": {}}
        self.when = [
            (next(iter(read([condition]).values())), read(texts))
            for condition, texts in (sweep.get("when") or {}).items()
        ]

    def add_variant(self, user: Overrides) -> None:
        """The `add.` keys make one more variant, whose keys act on it alone."""
        if not (keys := [key.removeprefix(ADDED) for key in user if key.startswith(ADDED)]):
            return
        for key in keys:
            if not _KEY_OF_A_METHOD.fullmatch(key):
                raise UserError(
                    f"{ADDED}{key} is not a key of a method. The added variant gets the same data "
                    f"and folds as the others, so set {key} for all of them, without {ADDED}"
                )
        self.added = str(user[ADDED_NAME].values[0] or "mine") if ADDED_NAME in user else "mine"
        if not any(self.variants) or self.added in self.variants:
            raise UserError(
                f"The add. keys add a variant named {self.added} to an experiment that has others, "
                "as in experiment=baselines add.features=csp add.model=svm. add.name renames it."
            )
        groups = {group: user[ADDED + group] for group in JOB_GROUPS if ADDED + group in user}
        self.variants[self.added] = groups

    def branches(self, user: Overrides, variant: str | None, quick: bool) -> list[Branch]:
        if variant == READING and PUBLISHED in self.variants and READING not in self.variants:
            raise UserError(
                "Readings are compared with the default reading. Ask for them with readings=10 or "
                "readings=all, and leave out the strict jobs with variant=published."
            )
        if variant is not None and variant not in self.variants:
            hint = suggest(variant, self.variants) if any(self.variants) else "There are none."
            raise UserError(f"variant={variant} is not a variant of the experiment. {hint}")
        added = {
            key.removeprefix(ADDED): replace(override, key=key.removeprefix(ADDED))
            for key, override in user.items()
            if key.startswith(ADDED) and key != ADDED_NAME
        }
        user = {key: override for key, override in user.items() if not key.startswith(ADDED)}
        return [
            Branch(
                name,
                self.axes | own,
                frozenset(self.axes) - frozenset(key for key in own if own[key].count == 1),
                self.quick if quick else {},
                user | (added if name == self.added else {}),
            )
            for name, own in self.variants.items()
            if variant in (None, name)
        ]

    def jobs(self, branch: Branch, used: set[str], new_job: NewJob) -> Iterator[Job]:
        """The branch's jobs. Each plain key that applies to one of them is added to `used`."""
        return (self.job(branch, given, used, new_job) for given in branch.points())

    def replaced_groups(self, job: Job) -> set[str]:
        """The groups in which an override replaced the option that defines the job's variant."""
        own = self.variants[job.variant]
        return {
            group
            for group in JOB_GROUPS
            if group in own and job.choices[group] not in own[group].values
        }

    def job(self, branch: Branch, given: Mapping[str, Any], used: set[str], new_job: NewJob) -> Job:
        """The job for one of the branch's `points`."""
        choices = {group: given.get(group, self.defaults[group]) for group in JOB_GROUPS}
        if TEST_DATASET in given:
            choices["cv"] = self._cv_for_test_dataset(choices["cv"], is_given="cv" in given)
        choices |= self._fitting_defaults(choices, given)
        tree = self.root | {group: self._node(group, name) for group, name in choices.items()}
        if TEST_DATASET in given:
            tree[TEST_DATASET] = self.composer.option("dataset", str(given[TEST_DATASET]))
        applied, space = {}, {}
        for key, value in self._values_for(branch, given, choices, tree).items():
            if key == TEST_DATASET:
                used.add(key)
                continue
            if tuned_key(key) in branch.user and key not in branch.user:
                used.add(key)  # The user's value takes the place of the experiment's search.
                continue
            if not _applies(key, tree, self._mode(key, branch)):
                continue
            applied[key] = None if value is ABSENT else value
            if searched := tuned_key(key):
                space[searched] = value
            else:
                tree = changed(tree, key, value)
        # A window that the user has set is kept, where a default one is shortened to fit.
        typed = {tuned_key(key) or key for key in branch.user}
        if typed & _WINDOW_KEYS and "task.shorten" not in typed and "shorten" in tree["task"]:
            tree = changed(tree, "task.shorten", False)
        used.update((key for key in applied if _is_read(key, tree)), space)

        if branch.variant == self.added:
            used.update(ADDED + key for key in (*applied, *JOB_GROUPS, "name"))

        tree = resolved(tree)
        if TEST_DATASET in given:
            sides = {"train": tree["dataset"], "test": tree[TEST_DATASET]}
            tree["dataset"] = {"_target_": "bcirun.datasets.pair.Pair", **sides}
            choices["dataset"] = f"{choices['dataset']} to {given[TEST_DATASET]}"
        tuning = {"tune": tree["tune"] | {"space": space}} if space else {}
        shown = (branch.user.keys() | branch.axes) - {"seed"}
        return new_job(
            config={name: tree[name] for name in (*JOB_GROUPS, "seed")} | tuning,
            choices=choices,
            changes={key: value for key, value in applied.items() if key in shown},
            experiment=self.name,
            variant=branch.variant,
            paper="" if branch.variant == self.added else self.paper,
        )

    def _cv_for_test_dataset(self, name: Any, is_given: bool) -> Any:
        """The protocol with `test_dataset`. Most of ours would mix the two data sets."""
        target = str(self._node("cv", name).get("_target_"))
        if target.startswith(_ACROSS_PEOPLE) or (is_given and not target.startswith("bcirun.")):
            return name
        if is_given:
            raise UserError(
                f"cv={name} would mix test_dataset with dataset. Set cv=across_datasets, or "
                "cv=calibration."
            )
        return "across_datasets"

    def _fitting_defaults(self, choices: Mapping[str, Any], given: Mapping[str, Any]) -> Tree:
        """Other defaults for trajectories and precomputed features, in groups that nobody chose."""
        fitting = {"model": "ridge"} if choices["task"] == "trajectory" else {}
        dataset = self._node("dataset", choices["dataset"])
        if given.get("dataset.precomputed", dataset.get("precomputed")):
            fitting |= {"preprocessing": "none", "features": "raw"}
        return {
            group: name
            for group, name in fitting.items()
            if group not in given and self.root[group] == BUILT_IN.root(None)[0][group]
        }

    def _values_for(
        self, branch: Branch, given: Mapping[str, Any], choices: Mapping[str, str], tree: Tree
    ) -> dict[str, Any]:
        """A job's plain keys, with those of `when`. `tree` is its config before any is set.

        The experiment's values are for the options that it lists. Others keep their defaults.
        """
        unlisted = {group for group in JOB_GROUPS if not self._lists(branch, group, choices[group])}

        def is_meant(key: str) -> bool:
            return key in branch.user or key.partition(".")[0] not in unlisted

        plain = {key: given[key] for key in given if key not in JOB_GROUPS and is_meant(key)}
        facts = {**plain, **choices, "variant": branch.variant}

        tuned = set(map(tuned_key, plain))  # Their defaults are not what the job will use.

        def holds(condition: Override) -> bool:
            default = ABSENT if condition.key in tuned else lookup(tree, condition.key)
            value = facts.get(condition.key, default)
            return any(matches(value, wanted) for wanted in condition.values)

        conditional = {
            key: override.values[0]
            for condition, overrides in self.when
            if holds(condition)
            for key, override in overrides.items()
            if is_meant(key) and key not in given
        }
        if groups := [key for key in conditional if key in JOB_GROUPS]:
            raise UserError(
                f"In {self.name}, sweep.when cannot choose an option, as it does for "
                f"{listing(groups)}. Move that to sweep.axes, or to a variant."
            )
        return conditional | plain

    def _mode(self, key: str, branch: Branch) -> Mode:
        if key in branch.merged:
            return branch.merged[key].mode
        in_when = (overrides[key] for _, overrides in self.when if key in overrides)
        return "set" if all(override.mode == "set" for override in in_when) else "force"

    def _node(self, group: str, name: Any) -> Tree:
        """An option's keys. For the experiment's own default, with the values that it sets."""
        if isinstance(name, dict | list):
            raise UserError(
                f"{group} takes the name of an option, not {spell(name)}. Sweep with "
                f"{group}=a,b, and set one of its keys with {group}.KEY=VALUE."
            )
        if name is None or name is ABSENT:
            example = "dataset=simulated" if group == "dataset" else f"{group}=NAME"
            raise UserError(
                f"Choose a {group}, as in {example}, or an experiment. "
                f"`bci-run list {group}` shows them all."
            )
        if name == self.defaults[group]:
            return dict(self.root[group])
        return self.composer.option(group, str(name))

    def _lists(self, branch: Branch, group: str, name: str) -> bool:
        """Whether the experiment's file names this option for the branch."""
        own = branch.listed[group].values if group in branch.listed else [self.defaults[group]]
        return name in own or any(
            condition.key == group and name in condition.values for condition, _ in self.when
        )


def _require_sections(name: str, sweep: Any) -> None:
    if not isinstance(sweep, dict):
        raise UserError(f"The sweep of {name} must be a mapping of {listing(_SECTIONS)}.")
    for section, value in sweep.items():
        if section not in _SECTIONS:
            raise UserError(f"{name} has an unknown sweep.{section}. {suggest(section, _SECTIONS)}")
        kind, example = _SECTIONS[section]
        if value and not isinstance(value, kind):
            raise UserError(f"In {name}, write sweep.{section} as in `{section}: {example}`.")


def _applies(key: str, tree: Tree, mode: Mode) -> bool:
    """Whether the job has this key, or the override adds it with `+` or `++`."""
    present = lookup(tree, tuned_key(key) or key) is not ABSENT
    if mode == "add" and present:
        raise UserError(f"+{key} adds a key that is there already. Leave out the +.")
    return present or mode != "set"


def _is_read(key: str, tree: Tree) -> bool:
    """A key that was added outside the groups does nothing, unless an interpolation names it."""
    root = key.partition(".")[0]
    return root in (*JOB_GROUPS, "seed", "tune", TEST_DATASET) or f"${{{root}" in repr(tree)


def matches(value: Any, wanted: Any) -> bool:
    """Equality, in which one value stands for a list of it."""
    return wanted in (value, [value])
