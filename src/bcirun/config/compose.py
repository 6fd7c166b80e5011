"""Compose with Hydra, once for each option rather than once for each job."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra import compose
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from bcirun.config import catalogue
from bcirun.config.hydra_session import hydra_session
from bcirun.config.tree import ABSENT, Tree, lookup
from bcirun.core.errors import UserError

_REFERENCE = re.compile(r"(?<!\\)\$\{([^.:{}][^:{}]*)\}")


class Composer:
    def __init__(self, config_dirs: Sequence[Path]) -> None:
        self.config_dirs = config_dirs
        self._roots: dict[str | None, tuple[Tree, dict[str, str | None]]] = {}
        self._options: dict[tuple[str, str], Tree] = {}

    def root(self, experiment: str | None) -> tuple[Tree, dict[str, str | None]]:
        """The whole config of an experiment, or of none, and the option chosen in each group."""
        if experiment in self._roots:
            return self._roots[experiment]
        if experiment is not None:
            catalogue.find("experiment", experiment, self.config_dirs)
        overrides = [] if experiment is None else [f"experiment={experiment}"]
        with self._hydra():
            config = compose("config", overrides, return_hydra_config=True)
        tree = cast("Tree", OmegaConf.to_container(config))
        choices = tree.pop("hydra")["runtime"]["choices"]
        self._roots[experiment] = tree, {group: choices[group] for group in catalogue.GROUPS}
        return self._roots[experiment]

    def option(self, group: str, name: str) -> Tree:
        """One option with its plain defaults."""
        if (group, name) not in self._options:
            catalogue.find(group, name, self.config_dirs)
            with self._hydra():
                config = compose(overrides=[f"+{group}={name}"])
            tree = cast("Tree", OmegaConf.to_container(config))
            self._options[group, name] = tree.get(group, {})
        return self._options[group, name]

    @contextmanager
    def _hydra(self) -> Iterator[None]:
        try:
            with hydra_session(self.config_dirs):
                yield
        except (HydraException, OmegaConfBaseException, YAMLError) as error:
            cause = str(error).partition("Config search path")[0].strip()
            raise UserError(f"A config file cannot be read: {cause}") from None


BUILT_IN = Composer(())
"""Built-in files do not change while a process lives, so what it has composed is shared."""


def resolved(tree: Tree) -> Tree:
    """The tree with its interpolations filled in. `${x}` stays text where x is no config key."""
    if "${" not in repr(tree):
        return tree

    def escaped(node: Any) -> Any:
        if isinstance(node, dict):
            return {name: escaped(value) for name, value in node.items()}
        if isinstance(node, list):
            return [escaped(value) for value in node]
        if not isinstance(node, str):
            return node
        return _REFERENCE.sub(lambda m: "\\" * (lookup(tree, m[1]) is ABSENT) + m[0], node)

    try:
        return cast("Tree", OmegaConf.to_container(OmegaConf.create(escaped(tree)), resolve=True))
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise UserError(f"{error.full_key}: {cause}. To keep it as text, write \\${{.") from None
