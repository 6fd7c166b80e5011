"""One config with one seed, and what a sweep calls it."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import yaml

from bcirun.config.overrides import spell
from bcirun.config.tree import Tree, all_changed


@dataclass(frozen=True, kw_only=True)
class Job:
    config: Tree
    """All that decides the result: the six groups, `seed`, and `tune` if anything is tuned."""
    choices: dict[str, str]
    """The option of each group."""
    changes: dict[str, Any] = field(default_factory=dict)
    """The plain keys that the command or the experiment's axes set."""
    experiment: str = ""
    variant: str = ""
    paper: str = ""
    unchanged: bool = False
    """Whether the experiment holds this very config, on the paper's data, at full budget."""
    check: str = ""
    """The rung or control, for a job that an audit added."""

    @property
    def title(self) -> str:
        steps = f"features={self.choices['features']} model={self.choices['model']}"
        return " ".join(
            filter(None, (self.experiment, self.check or self.variant, steps, self.overrides))
        )

    @property
    def overrides(self) -> str:
        return " ".join(f"{key}={spell(value)}" for key, value in self.changes.items())

    def with_values(self, values: dict[str, Any]) -> Self:
        config = all_changed(self.config, values)
        return replace(self, config=config, changes=self.changes | values, unchanged=False)

    def with_option(self, group: str, name: str, node: Tree) -> Self:
        return replace(
            self,
            config=self.config | {group: node},
            choices=self.choices | {group: name},
            changes={k: v for k, v in self.changes.items() if not k.startswith(f"{group}.")},
            unchanged=False,
        )


def as_yaml(config: Tree) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.dump(config, Dumper=dumper, sort_keys=False, allow_unicode=True))
