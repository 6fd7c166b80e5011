"""Compose with Hydra, once for each option rather than once for each job."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, cast

from hydra import compose
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from bcirun.config import catalogue
from bcirun.config.hydra_features import HydraBlock, read_block, refusal
from bcirun.config.hydra_session import hydra_session
from bcirun.config.tree import Tree
from bcirun.core.errors import UserError, listing
from bcirun.core.spelling import spell

_REFERENCE = re.compile(r"(?<!\\)\$\{\s*([^.:{}\[\s]+)[^:{}]*\}")
"""An interpolation such as `${task.tmin}`. The match's group 1 is the top-level key."""
_HYDRA_VALUE = re.compile(r"(?<!\\)\$\{\s*hydra\s*[:.]\s*([^{}]*?)\s*\}")
_HYDRA_IN_AN_ERROR = re.compile(
    r"\bhydra[./](launcher|sweeper(?!\.params)|searchpath|callbacks|\w+_logging)[\w./]*"
)
_CWD, _VALUE = "_folder_of_the_command_", "hydra"


class Composer:
    """Composes experiments and options from the user's folders and ours, and keeps the results."""

    def __init__(self, config_dirs: Sequence[Path]) -> None:
        self.config_dirs = config_dirs
        self._roots: dict[str | None, tuple[Tree, dict[str, str | None]]] = {}
        self._options: dict[tuple[str, str], Tree] = {}
        self._blocks: dict[str | None, HydraBlock] = {}

    def root(self, experiment: str | None) -> tuple[Tree, dict[str, str | None]]:
        """The whole config of an experiment, or of none, and the option chosen in each group."""
        if experiment in self._roots:
            return self._roots[experiment]
        path = experiment and catalogue.find("experiment", experiment, self.config_dirs)
        overrides = [] if experiment is None else [f"experiment={experiment}"]
        tree, hydra = self._compose("config", overrides)
        choices = hydra["runtime"]["choices"]
        if self.config_dirs:
            _require_our_keys(tree, choices)
            _require_groups_in_defaults(tree, choices)
            if isinstance(hydra["mode"], str):  # An interpolation.
                hydra["mode"] = resolved_value(hydra["mode"], tree)
            self._blocks[experiment] = read_block(hydra, _plain_root()[1])
        if path and tree.get("experiment"):
            raise UserError(
                f"{path} needs `# @package _global_` as its first line, or its keys would do "
                "nothing. If that line is there, save the file as UTF-8 without a BOM."
            )
        self._roots[experiment] = tree, {group: choices[group] for group in catalogue.GROUPS}
        return self._roots[experiment]

    def hydra_block(self, experiment: str | None) -> HydraBlock:
        self.root(experiment)
        return self._blocks.get(experiment, HydraBlock())

    def option(self, group: str, name: str) -> Tree:
        """One option with its plain defaults."""
        if (group, name) not in self._options:
            path = catalogue.find(group, name, self.config_dirs)
            self._options[group, name] = _plain_file(path) or self._composed(group, name, path)
        return self._options[group, name]

    def _composed(self, group: str, name: str, path: Path) -> Tree:
        tree, hydra = self._compose(None, [f"+{group}={name}"])
        if self.config_dirs and (
            "hydra" in tree.get(group, {}) or read_block(hydra, _plain_root()[1]) != HydraBlock()
        ):
            raise UserError(f"{path} has a hydra: block. Move it to an experiment's file.")
        if outside := [key for key in tree if key != group]:
            raise UserError(
                f"{path} sets {listing(outside)}, but a {group}'s file can set only the keys "
                f"of {group}. Move the others to an experiment's file."
            )
        return tree.get(group, {})

    def _compose(self, name: str | None, overrides: list[str]) -> tuple[Tree, Tree]:
        """The config, and its `hydra` node."""
        with self._hydra():
            config = compose(name, overrides, return_hydra_config=True)
        tree = cast("Tree", OmegaConf.to_container(config))
        return tree, tree.pop("hydra")

    @contextmanager
    def _hydra(self) -> Iterator[None]:
        try:
            with hydra_session(self.config_dirs):
                yield
        except UnicodeDecodeError as error:  # It does not say which file a defaults list led to.
            for path in (path for folder in self.config_dirs for path in folder.rglob("*.yaml")):
                if error.object in path.read_bytes():
                    catalogue.require_utf8(path)
            raise
        except AttributeError as error:
            if error.name != "_set_flag":  # Hydra takes its own node for a mapping.
                raise
            raise UserError("A config file has `hydra:` with no keys. Remove that line.") from None
        except (HydraException, OmegaConfBaseException, YAMLError) as error:
            # Where Hydra only names the file that it could not merge, the reason is chained.
            texts = (str(part or "") for part in (error, error.__cause__ or error.__context__))
            outer, inner = (text.partition("Config search path")[0].strip() for text in texts)
            cause = outer if inner in outer else f"{outer}\n{inner}".strip()
            if named := _HYDRA_IN_AN_ERROR.search(cause):  # As for a plug-in that is not installed.
                raise refusal(named[0], named[0]) from None
            raise UserError(f"A config file cannot be read: {cause}") from None


BUILT_IN = Composer(())
"""Built-in files do not change while a process lives, so what it has composed is shared."""


@cache
def _plain_root() -> tuple[Tree, Tree]:
    return BUILT_IN._compose("config", [])


def _plain_file(path: Path) -> Tree | None:
    """A built-in option that builds on no other. Hydra would take fifty times as long over it."""
    if path.is_relative_to(catalogue.BUILT_IN):
        text = path.read_text(encoding="utf-8")
        if "defaults:" not in text and "@package" not in text:
            return cast("Tree", OmegaConf.to_container(OmegaConf.create(text)))
    return None


def _require_our_keys(tree: Tree, choices: Tree) -> None:
    """A folder from another Hydra program has a config.yaml, which would take the place of ours."""
    missing = [group for group in catalogue.GROUPS if group not in choices]
    missing += [key for key in _plain_root()[0] if key not in {*tree, *catalogue.GROUPS}]
    if missing:
        raise UserError(
            f"A config.yaml in --config-dir hides the built-in one, and lacks {listing(missing)}. "
            "Move it to experiment/NAME.yaml in that folder, with `# @package _global_` as its "
            "first line, and run experiment=NAME."
        )


def _require_groups_in_defaults(tree: Tree, choices: Tree) -> None:
    """`model: lda` in a file replaces the model's keys with a word, and chooses nothing."""
    for group in (*catalogue.JOB_GROUPS, "executor"):
        value = tree.get(group, {})
        if not isinstance(value, dict) and (value is not None or choices[group]):
            name = value if isinstance(value, str) else "NAME"
            raise UserError(
                f"In a config file, `{group}:` holds the keys of the {group}, and cannot be "
                f"{spell(value)}. Choose it under `defaults:`, with `- override /{group}: {name}`."
            )


def resolved_value(text: str, tree: Tree) -> Any:
    """What the text gives with its interpolations filled in from the tree."""
    return resolved(tree | {_VALUE: text}, only=_VALUE)[_VALUE]


def resolved(tree: Tree, only: str | None = None) -> Tree:
    """The tree, or `only` one key of it, with its interpolations filled in.

    `${x}` stays text if x is not a config key, since a class or a folder may have such a name.
    """
    if "${" not in repr(tree):
        return tree

    def escaped(node: Any) -> Any:
        if isinstance(node, dict):
            return {name: escaped(value) for name, value in node.items()}
        if isinstance(node, list):
            return [escaped(value) for value in node]
        if not isinstance(node, str):
            return node
        text = _HYDRA_VALUE.sub(_as_reference, node)
        return _REFERENCE.sub(lambda m: "\\" * (m[1] != _CWD and m[1] not in tree) + m[0], text)

    cwd = re.sub(r"(\\*)\$\{", r"\1\1\\${", str(Path.cwd()))  # A folder's name stays text.
    try:
        config = OmegaConf.create(escaped(tree) | {_CWD: cwd})
        if only:
            return {only: config[only]}
        filled = cast("Tree", OmegaConf.to_container(config, resolve=True))
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise UserError(f"{error.full_key}: {cause}. To keep it as text, write \\${{.") from None
    del filled[_CWD]
    return filled


def _as_reference(match: re.Match[str]) -> str:
    """Hydra's own resolver reads global state, which belongs to the program that calls us."""
    if match[1] != "runtime.cwd":
        raise refusal(match[0], f"hydra.{match[1]}")
    return f"${{{_CWD}}}"
