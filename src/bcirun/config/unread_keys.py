"""Find the keys of a user's experiment files that would do nothing."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from bcirun.config.catalogue import GROUPS, JOB_GROUPS, options
from bcirun.config.compose import BUILT_IN
from bcirun.config.experiment import TEST_DATASET, Experiment
from bcirun.config.overrides import Override, tuned_key
from bcirun.config.settings import SETTING_ROOTS
from bcirun.config.tree import ABSENT, Tree, lookup
from bcirun.core.errors import UserError, suggest


def unread_keys(experiments: Sequence[Experiment], overrides: Sequence[str]) -> Iterator[str]:
    """A warning for each. They are not errors, as a file may hold keys for another program."""
    if not (folders := experiments[0].composer.config_dirs):
        return
    known = [*BUILT_IN.root(None)[0], *GROUPS, "sweep"]
    options_and_command = " ".join([*_own_files(folders), *overrides])
    for experiment in experiments:
        owner = f"experiment={experiment.name}" if experiment.name else "config.yaml"
        texts = options_and_command + repr(experiment.composer.root(experiment.name or None))
        for key in map(str, experiment.root):
            if key not in known and not re.search(rf"\$\{{[^}}]*\b{re.escape(key)}\b", texts):
                yield f"{owner} sets {key}, which nothing reads. {suggest(key, known)}"
        for problem in dict.fromkeys(_sweep_problems(experiment)):
            yield f"The sweep of {owner} {problem}"
    first, *others = experiments
    for other in others:
        for key in SETTING_ROOTS:
            if key != "variant" and other.root[key] != first.root[key]:
                yield (
                    f"{key} holds for the whole command, so that of experiment={first.name} is "
                    f"used for {other.name} too."
                )


def _sweep_problems(experiment: Experiment) -> Iterator[str]:
    """A key of `sweep` applies only to the jobs that have it, so a misspelt one does nothing."""
    sections = [experiment.axes, experiment.quick, *experiment.variants.values()]
    sections += [overrides for _, overrides in experiment.when]
    written = [override for section in sections for override in section.values()]
    conditions = [condition for condition, _ in experiment.when]
    added = {override.key for override in written if override.mode != "set"}
    for override in written:
        if override.key.partition(".")[0] in SETTING_ROOTS:
            yield f"sets {override.key}, which has no effect there. Move it out of `sweep:`."
    for _, overrides in experiment.when:
        for key in (key for key in overrides if overrides[key].count > 1):
            yield f"gives {key} several values in `when`, and only the first is used."
    for override in (*written, *conditions):
        key = tuned_key(override.key) or override.key
        if override.key not in added and not _exists(key, experiment, [*written, *conditions]):
            yield f"names {key}, but no job can have that key. Check its spelling."
    for condition in conditions:
        if condition.key == "variant":
            names = list(experiment.variants)
        elif condition.key in JOB_GROUPS:
            names = list(options(condition.key, experiment.composer.config_dirs))
        else:
            continue
        for name in map(str, condition.values):
            if name not in names:
                yield f"has a `when` for the unknown {condition.key} {name}. {suggest(name, names)}"


def _exists(key: str, experiment: Experiment, written: Sequence[Override]) -> bool:
    if key in (*JOB_GROUPS, TEST_DATASET) or lookup(experiment.root, key) is not ABSENT:
        return True
    group, _, rest = key.partition(".")
    group = "dataset" if group == TEST_DATASET else group
    return group in JOB_GROUPS and any(
        lookup(option, rest) is not ABSENT for option in _options(group, experiment, written)
    )


def _options(group: str, experiment: Experiment, written: Sequence[Override]) -> Iterator[Tree]:
    """Every option of the group. Composing is slow, so those that the file names come first."""
    named = [name for override in written if override.key == group for name in override.values]
    for name in (*named, *options(group, experiment.composer.config_dirs)):
        with suppress(UserError):  # A broken option is reported when a job uses it.
            yield experiment.composer.option(group, str(name))


def _own_files(folders: Sequence[Path]) -> Iterator[str]:
    for group in GROUPS:
        for path in options(group, folders).values():
            if any(map(path.is_relative_to, folders)):
                yield path.read_text(encoding="utf-8", errors="replace")
