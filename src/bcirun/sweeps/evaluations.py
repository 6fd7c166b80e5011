"""From a job's config to the objects that the engine runs on."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

import joblib

from bcirun.config.catalogue import JOB_GROUPS
from bcirun.config.checks import checked_arguments
from bcirun.config.file_digests import remembered_digest
from bcirun.config.job import Job
from bcirun.core.errors import UserError, listing
from bcirun.core.files import digest_of
from bcirun.core.spelling import spell
from bcirun.datasets.base import Dataset
from bcirun.evaluation.cache import Cache
from bcirun.evaluation.evaluation import Evaluation, Tuning
from bcirun.evaluation.search import Search
from bcirun.evaluation.sources import Recordings
from bcirun.preprocessing.mask import Mask
from bcirun.results.store import MASK
from bcirun.sweeps.cache import open_cache

T = TypeVar("T")

_CACHED_GROUPS = ("task", "preprocessing", "features")


def evaluation_of(job: Job, with_data: bool = True) -> Evaluation:
    """Without data it has no subjects. That is enough to ask about its steps and its protocol."""
    search, subjects = _search(job), tuple(job.data) if with_data else ()
    dataset = job.build("dataset")
    cache = JobCache(job, dataset)

    def with_values(values: dict[str, Any]) -> Evaluation:
        return evaluation_of(job.with_values(values), with_data)

    return Evaluation(
        source=Recordings(dataset, job.build("task"), subjects, cache),
        preprocessing=_preprocessing(job),
        features=job.build("features"),
        model=job.build("model"),
        protocol=job.build("cv"),
        seed=job.config["seed"],
        tuning=Tuning(search, with_values) if search else None,
        cache=cache,
    )


def check_configs(jobs: Iterable[Job]) -> None:
    """Refuse a wrong type, range or `_target_`. No data is read, and each node is built once."""
    checked: set[str] = set()
    for job in jobs:
        seed = job.config["seed"]
        if type(seed) is not int or not 0 <= seed < 2**32:
            raise UserError(f"seed={spell(seed)} is not allowed. It must be a whole number from 0.")
        search = _search(job)
        for variant in map(job.with_values, search.extremes()) if search else [job]:
            for group in JOB_GROUPS:
                if (key := f"{group}{variant.config[group]}") not in checked:
                    variant.build(group)
                    checked.add(key)


class JobCache(Cache):
    """The cache on disk, with keys that cover the job's data and code."""

    def __init__(self, job: Job, dataset: Dataset) -> None:
        self.job, self.dataset = job, dataset
        self._disk = open_cache(job.settings.output_dir, job.settings.cache_max_gb)
        self._subjects: dict[str, str] = {}

    def subject_key(self, subject: str) -> str:
        """Every other key is made from this one, so `force` renews them all by changing it."""
        seed = getattr(self.dataset, "seed", None)  # A simulation takes the job's seed.
        data_key = self.job.digest("dataset", of=[subject, self.job.data[subject], seed])
        if self.job.settings.force:
            generation = self.job.settings.command_id
            self._disk.renew(data_key, generation)
        else:
            generation = self._disk.generation(data_key)
        key = digest_of([data_key, generation])
        self._subjects[key] = subject
        return key

    def key(self, *inputs: Any) -> str:
        """Made from the built steps, so a setting of a later step does not change it."""
        orders = [order for group in _CACHED_GROUPS for order in _orders(self.job.config[group])]
        try:
            return digest_of([self.job.code_digests(*_CACHED_GROUPS), orders, joblib.hash(inputs)])
        except Exception:
            # A user's step cannot be pickled, as when it holds a lambda. The config stands in.
            return self.job.digest(*_CACHED_GROUPS, of=_hashes_where_possible(inputs))

    def remember(self, stage: str, key: str, compute: Callable[[], T], min_seconds: float = 0) -> T:
        """Nothing is kept under the digest of a file that has changed since it was hashed."""

        def checked() -> T:
            value = compute()
            if stage == "recordings":
                self._require_same_data(self._subjects[key])
            return value

        inputs = self.job.inputs
        if inputs.changed():  # Then only this command can find the entry.
            own_key = digest_of([key, self.job.settings.command_id])
            return self._disk.remember(stage, own_key, checked, min_seconds)
        return self._disk.remember(stage, key, checked, min_seconds, lambda: not inputs.changed())

    def _require_same_data(self, subject: str) -> None:
        then = self.job.data[subject]
        now = self.dataset.digests(
            subject, partial(remembered_digest, self.job.settings.output_dir)
        )
        if self.dataset.origin == "public":  # Its loader may unpack more files beside its own.
            now = {name: now[name] for name in now.keys() & then.keys()}
        if names := sorted({name for name, _ in now.items() ^ then.items()}):
            raise UserError(
                f"The data of subject {subject} has changed since the command began: "
                f"{listing(names)}. Nothing was kept from it. Run the command again once the "
                "data stays the same. A function that draws random data needs a fixed seed."
            )


def _orders(node: Any) -> Iterator[list[Any]]:
    """The keys of each mapping that is given as a value. joblib's hash ignores their order."""
    if isinstance(node, dict):
        if "_target_" not in node and len(node) > 1:
            yield list(node)
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from _orders(child)


def _hashes_where_possible(value: Any) -> Any:
    if type(value) is tuple:
        return list(map(_hashes_where_possible, value))
    try:
        return joblib.hash(value)
    except Exception:
        return None


def _preprocessing(job: Job) -> Any:
    built = job.build("preprocessing")
    return [built, Mask(**job.config[MASK]["step"])] if MASK in job.config else built


def _search(job: Job) -> Search | None:
    if "tune" not in job.config:
        return None
    return Search(**checked_arguments(Search, job.config["tune"], "tune.{}".format))
