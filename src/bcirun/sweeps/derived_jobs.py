"""Turn an evaluation that the audit has changed back into a job, so that a sweep can run it."""

from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from bcirun.config import catalogue
from bcirun.config.build import locate
from bcirun.config.compose import BUILT_IN
from bcirun.config.describe import describe
from bcirun.config.job import Job
from bcirun.config.tree import Tree
from bcirun.evaluation.evaluation import Evaluation


def derived_job(job: Job, original: Evaluation, changed: Evaluation, check: str) -> Job:
    """`original` is the job's own evaluation.

    Each changed object is written as the option that is most like it. So the new job has the same
    config, and the same id, as if the user had asked for it.
    """
    config, choices, changes = dict(job.config), dict(job.choices), dict(job.changes)
    if changed.tuning is None:
        config.pop("tune", None)
    elif original.tuning and changed.tuning.search is not original.tuning.search:
        config["tune"] = config["tune"] | {"space": dict(changed.tuning.search.space)}
    before = original.by_group()
    for group, built in changed.by_group().items():
        if built is before[group]:
            continue
        options = {
            name: BUILT_IN.option(group, name)
            for name, path in catalogue.options(group).items()
            if _may_build(path, built)
        } | {job.choices[group]: job.config[group]}
        edits = {
            name: _edits(node, built)
            for name, node in options.items()
            if _builds(node, built, group)
        }
        if edits:
            option = min(edits, key=lambda name: (len(edits[name]), name != job.choices[group]))
            config[group], new_values = options[option] | edits[option], edits[option]
        else:
            option, new_values = check, {}
            config[group] = describe(built, {id(before[group]): job.config[group]})
        if option != choices[group]:
            changes = {key: changes[key] for key in changes if not key.startswith(f"{group}.")}
        choices[group] = option
        changes |= {f"{group}.{name}": value for name, value in new_values.items()}
    return replace(
        job,
        config=config,
        choices=choices,
        changes=changes,
        check=check,
        variant="",
        unchanged=False,
    )


def _may_build(option: Path, built: Any) -> bool:
    """A look at the file's text, since Hydra takes seconds to compose every option."""
    text = option.read_text(encoding="utf-8")
    return type(built).__module__ in text or "defaults:" in text


def _builds(node: Tree, built: Any, group: str) -> bool:
    """Whether the node builds an object of this type. No other target is imported to find out."""
    target = node.get("_target_", "")
    in_same_module = target.rpartition(".")[0] == type(built).__module__
    return in_same_module and locate(target, group) is type(built)


def _edits(node: Tree, built: Any) -> Tree:
    """The values that the node needs, to build this very object."""
    defaults = {field.name: field.default for field in fields(built)} if is_dataclass(built) else {}
    wanted = describe(built)
    del wanted["_target_"]
    return {name: value for name, value in wanted.items() if value != (defaults | node).get(name)}
