"""Check jobs, and tie each to the data and the code that it will run on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from bcirun.config import code
from bcirun.config.catalogue import JOB_GROUPS
from bcirun.config.job import Job
from bcirun.config.overrides import spell
from bcirun.config.settings import Settings
from bcirun.datasets.base import Dataset
from bcirun.errors import UserError
from bcirun.files import digest_of, digest_of_file
from bcirun.sweeps.cache import open_cache
from bcirun.sweeps.spec import Spec

_LARGE_FILE = 32 << 20


class Specifier:
    """Each distinct node is checked once, and each distinct data set is hashed once."""

    def __init__(self, settings: Settings) -> None:
        code.allow_imports_from(settings.import_dirs)
        self.settings = settings
        self._modules: dict[str, str] = {}
        self._checked: set[str] = set()
        self._datasets: dict[str, Dataset] = {}
        self._data: dict[str, dict[str, dict[str, str]]] = {}

    def check(self, jobs: Iterable[Job]) -> None:
        """Refuse a wrong type, range or `_target_`. No data is read."""
        for job in jobs:
            seed = job.config["seed"]
            if type(seed) is not int or not 0 <= seed < 2**32:
                raise UserError(
                    f"seed={spell(seed)} is not allowed. It must be a whole number from 0."
                )
            for draft in self.draft(job).alternatives():
                for group in JOB_GROUPS:
                    if (key := f"{group}{draft.config[group]}") not in self._checked:
                        draft.build(group)
                        self._checked.add(key)

    def dataset(self, job: Job) -> Dataset:
        key = str(job.config["dataset"])
        if key not in self._datasets:
            self._datasets[key] = self.draft(job).build("dataset")
        return self._datasets[key]

    def datasets(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Dataset]]:
        """Each distinct data set, with a job that uses it."""
        for job in {str(job.config["dataset"]): job for job in jobs}.values():
            yield job, self.dataset(job)

    def spec(self, job: Job) -> Spec:
        """The job's data must be on disk."""
        key = str(job.config["dataset"])
        if key not in self._data:
            dataset = self.dataset(job)
            self._data[key] = {
                subject: {name: self._digest(path) for name, path in dataset.files(subject).items()}
                for subject in dataset.chosen_subjects()
            }
        return replace(self.draft(job), data=self._data[key])

    def draft(self, job: Job) -> Spec:
        """A spec that can build its parts, but knows nothing of its data."""
        named = list(code.foreign_modules(job.config))
        for module in named:
            if module not in self._modules:
                self._modules[module] = code.module_digest(module)
        return Spec(job.config, self.settings, {}, {one: self._modules[one] for one in named})

    def _digest(self, path: Path) -> str:
        try:
            status = path.stat()
            if status.st_size < _LARGE_FILE or not self.settings.output_dir.is_dir():
                return digest_of_file(path)
            # Unlike the time of the last write, ctime cannot be set back.
            mark = [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
            cache = open_cache(self.settings.output_dir, self.settings.cache_max_gb)
            return cache.remember("digests", digest_of(mark), lambda: digest_of_file(path))
        except OSError as error:
            raise UserError(f"{path} cannot be read: {error.strerror}.") from None
