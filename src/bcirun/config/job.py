"""A job: one config with one seed, the objects that it builds, and what a sweep calls it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

from bcirun.config import code
from bcirun.config.build import build_group
from bcirun.config.file_digests import remembered_digest
from bcirun.config.inputs import InputReader, Inputs, is_data_path
from bcirun.config.settings import Settings
from bcirun.config.tree import Tree, all_changed
from bcirun.core.files import digest_of
from bcirun.core.spelling import spell

if TYPE_CHECKING:
    from bcirun.datasets.base import Dataset


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """One config to evaluate. Its `id` hashes config, data and code, so needs the data on disk."""

    config: Tree
    """All that decides the result: the six groups, `seed`, and `tune` if anything is tuned."""
    settings: Settings
    shared: "SharedLookups"
    choices: dict[str, str]
    """The option of each group."""
    changes: dict[str, Any] = field(default_factory=dict)
    """The plain keys that the command or the experiment's axes set."""
    experiment: str = ""
    variant: str = ""
    paper: str = ""
    unchanged: bool = False
    """Whether the experiment holds exactly this config, on the paper's data, at full budget."""
    check: str = ""
    """The rung or control, for a job that an audit added."""
    reading: dict[str, str] = field(default_factory=dict)
    """Under `readings=`, its answer to each question that the paper leaves open."""
    reading_group: str = ""
    """An id that a published job shares with its other readings."""

    @property
    def title(self) -> str:
        steps = f"features={self.choices['features']} model={self.choices['model']}"
        words = (self.experiment, self.check or self.variant, steps, self.overrides)
        return " ".join(filter(None, words))

    @property
    def overrides(self) -> str:
        return " ".join(f"{key}={spell(value)}" for key, value in self.changes.items())

    @cached_property
    def id(self) -> str:
        return self.digest(*self.config, of=self.data)[:16]

    @cached_property
    def family(self) -> str:
        """Jobs of one family differ in their model alone, and share every step before it."""
        groups = [name for name in self.config if name != "model" or "tune" in self.config]
        return self.digest(*groups, of=self.data)

    @cached_property
    def data(self) -> Mapping[str, Mapping[str, str]]:
        """The SHA-256 of each chosen subject's files."""
        return self.shared.data_digests(self)

    @cached_property
    def inputs(self) -> Inputs:
        """The modules and files of the user's that the config names."""
        return self.shared.inputs.read(self.config, self.settings)

    @property
    def dataset(self) -> "Dataset":
        """One object for all the jobs of a command that have the same data set."""
        return self.shared.dataset(self)

    @property
    def cohorts(self) -> list[tuple[str, ...]]:
        """As `Evaluation.cohorts`, without building anything."""
        subjects = tuple(self.data)
        return [subjects] if self.config["cv"].get("pooled") else [(name,) for name in subjects]

    def build(self, group: str) -> Any:
        self.inputs  # noqa: B018 - this unloads a user's module that has changed since its import
        settings, seed = self.settings, self.config["seed"]
        context = {"data_dir": settings.data_dir, "device": settings.device, "seed": seed}
        return build_group(self.config[group], group, context)

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """The job with other settings for its pipeline, as tuning tries them. Its data stays."""
        job = replace(self, config=all_changed(self.config, values))
        vars(job).update({name: vars(self)[name] for name in {"data", "inputs"} & set(vars(self))})
        return job

    def digest(self, *groups: str, of: Any = None) -> str:
        """A digest of these groups' settings and code, and of any other value. It ignores paths."""
        nodes = [self._portable(self.config[group], group) for group in groups]
        return digest_of([nodes, self.code_digests(*groups), of])

    def code_digests(self, *groups: str) -> list[Any]:
        """Digests of our code, and of the user's code and files that these groups name."""
        nodes = {group: self.config[group] for group in groups}
        return [code.own_digest(), *self.inputs.digests(nodes)]

    def _portable(self, node: Any, key: str) -> Any:
        """The node without its paths, and with its keys in one order where order means nothing."""
        if isinstance(node, dict):
            # Arguments have no order. A mapping that is given as a value may have one.
            are_arguments = "_target_" in node or "." not in key
            ordered = sorted(node, key=str) if are_arguments else node
            return {name: self._portable(node[name], f"{key}.{name}") for name in ordered}
        if isinstance(node, list):
            return [self._portable(item, f"{key}.{place}") for place, item in enumerate(node)]
        if not isinstance(node, str):
            return node
        # Under other keys, a file's name may matter as well as its content.
        is_a_path = key.endswith((".path", "_file")) and node in self.inputs.files
        return None if is_a_path or is_data_path(key) else node


class SharedLookups:
    """Lets the jobs of one command build each data set once, and hash each file once."""

    def __init__(self) -> None:
        self.inputs = InputReader()
        self._datasets: dict[str, Dataset] = {}
        self._digests: dict[str, dict[str, dict[str, str]]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedLookups, ()  # A job that goes to a worker carries its own digests.

    def dataset(self, job: Job) -> "Dataset":
        key = str(job.config["dataset"])
        if key not in self._datasets:
            self._datasets[key] = job.build("dataset")
        return self._datasets[key]

    def data_digests(self, job: Job) -> dict[str, dict[str, str]]:
        key = str(job.config["dataset"])
        if key not in self._digests:
            digest = partial(remembered_digest, job.settings.output_dir)
            subjects = job.dataset.chosen_subjects()
            self._digests[key] = {name: job.dataset.digests(name, digest) for name in subjects}
        return self._digests[key]
