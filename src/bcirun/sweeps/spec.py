"""A job as a worker receives it: its config, with digests of its data and its code."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from bcirun.config import code
from bcirun.config.build import build
from bcirun.config.checks import checked_arguments
from bcirun.config.settings import Settings
from bcirun.config.tree import Tree, all_changed, scalars
from bcirun.datasets.base import Dataset
from bcirun.decoding.decoder import Decoder
from bcirun.errors import UserError
from bcirun.evaluation.protocol import Protocol
from bcirun.evaluation.tuning import Search
from bcirun.files import digest_of, digest_of_file
from bcirun.tasks.base import Task

Cohort = tuple[str, ...]
"""The subjects that one model is trained on: one of them, or all when they are pooled."""

_BASES = {"dataset": Dataset, "task": Task, "cv": Protocol}


@dataclass(frozen=True)
class Spec:
    config: Tree
    settings: Settings
    data: Mapping[str, Mapping[str, str]]
    """The SHA-256 of each chosen subject's files."""
    modules: Mapping[str, str]
    """The digest of each module of the user's that the config names."""

    @cached_property
    def id(self) -> str:
        return self.digest(*self.config, of=self.data)[:16]

    @cached_property
    def family(self) -> str:
        """Jobs of one family differ in their model alone, and share every step before it."""
        shared = [name for name in self.config if name != "model" or "tune" in self.config]
        return self.digest(*shared, of=self.data)

    @property
    def cohorts(self) -> list[Cohort]:
        subjects = tuple(self.data)
        return [subjects] if self.config["cv"].get("pooled") else [(one,) for one in subjects]

    def digest(self, *groups: str, of: Any = None) -> str:
        """Of these groups' settings and code, and anything else. Paths leave no mark on it."""
        nodes = [_portable(self.config[group], group) for group in groups]
        return digest_of([nodes, self.sources(*groups), of])

    def sources(self, *groups: str) -> list[str]:
        """Digests of our code, and of the user's code and files that these groups name."""
        nodes = {group: self.config[group] for group in groups}
        paths = (
            Path(value).expanduser()
            for key, value in scalars(nodes)
            if _names_a_file(key, value) and key != "dataset.path"  # A data set lists its own.
        )
        return [
            code.own_digest(),
            *(self.modules[module] for module in code.foreign_modules(nodes)),
            *(digest_of_file(path) if path.is_file() else str(path) for path in paths),
        ]

    def build(self, group: str) -> Any:
        settings = self.settings
        context = {
            "data_dir": settings.data_dir,
            "device": settings.device,
            "seed": self.config["seed"],
        }
        built = build(self.config[group], group, context)
        if not isinstance(built, _BASES.get(group, object)):
            base = _BASES[group]
            raise UserError(f"{group}._target_ must give a {base.__module__}.{base.__name__}.")
        return built

    def decoder(self) -> Decoder:
        return Decoder.from_parts(*map(self.build, ("preprocessing", "features", "model")))

    def with_values(self, values: Mapping[str, Any]) -> Self:
        config = all_changed(self.config, values)
        return replace(self, config=config)

    def alternatives(self) -> list[Self]:
        """Itself or, if it is tuned, itself with each value that the search may choose."""
        search = self.search()
        return [self.with_values(one) for one in search.extremes()] if search else [self]

    def search(self) -> Search | None:
        if "tune" not in self.config:
            return None
        return Search(**checked_arguments(Search, self.config["tune"], "tune.{}".format))


def _portable(node: Any, key: str) -> Any:
    """The node without its paths, and with its keys in one order where order means nothing."""
    if isinstance(node, dict):
        ordered = node if key.endswith((".classes", ".space")) else sorted(node, key=str)
        return {name: _portable(node[name], f"{key}.{name}") for name in ordered}
    if isinstance(node, list):
        return [_portable(item, f"{key}.{place}") for place, item in enumerate(node)]
    return None if _names_a_file(key, node) else node


def _names_a_file(key: str, value: Any) -> bool:
    return isinstance(value, str) and key.endswith((".path", "_file"))
