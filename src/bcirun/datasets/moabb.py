"""Any motor data set that MOABB has a loader for."""

import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from traceback import walk_tb
from typing import Any

from bcirun.core.errors import UserError, suggest
from bcirun.core.recording import Classes, Recording
from bcirun.datasets import moabb_corrections as corrections
from bcirun.datasets.base import Dataset, Missing, Progress
from bcirun.datasets.download import OFFLINE_HINT, Remote
from bcirun.datasets.published import on_disk
from bcirun.io.file_data import to_recording


@dataclass(kw_only=True)
class Moabb(Dataset):
    data_dir: Path
    name: str | None = None
    """A class of `moabb.datasets`."""
    options: Mapping[str, Any] | None = None
    """Arguments of that class."""

    def __post_init__(self) -> None:
        if self.name is None:
            raise UserError("dataset=moabb needs dataset.name, a MOABB class such as Cho2017.")

    def all_subjects(self) -> list[str]:
        return [str(subject) for subject in self._loader().subject_list]

    def default_classes(self) -> Classes:
        return self.classes or list(self._loader().event_id)

    def default_trial_length(self) -> float:
        start, stop = self._loader().interval
        return self.trial_length or float(stop - start)

    def missing(self) -> list[Missing]:
        """MOABB names a file only when it gets to it, so this lists one file a subject."""
        absent = filter(None, map(self._first_missing, self.chosen_subjects()))
        n_bytes = corrections.BYTES_PER_SUBJECT.get(str(self.name))
        return [missing._replace(n_bytes=n_bytes) for missing in dict.fromkeys(absent)]

    def fetch(self, progress: Progress) -> None:
        for subject in self.chosen_subjects():
            if absent := self._first_missing(subject):
                with self._loading(subject, progress, absent):
                    self.data_dir.mkdir(parents=True, exist_ok=True)
                    self._paths(subject)

    def files(self, subject: str) -> Mapping[str, Path]:
        with self._loading(subject):
            paths = self._paths(subject)
        found = (
            file for path in paths for file in (path, *sorted(path.rglob("*"))) if file.is_file()
        )
        root = self.data_dir.resolve()
        return {str(file).removeprefix(str(root)).lstrip("/\\"): file for file in found}

    def read(self, subject: str) -> Iterator[Recording]:
        from bcirun.io.from_mne import raw_data

        name = type(loader := self._loader()).__name__
        with self._loading(subject):
            sessions = loader.get_data([int(subject)])[int(subject)]
        for session_key, runs in sorted(sessions.items(), key=lambda item: _order(item[0])):
            session = corrections.counted_from_one(session_key)
            for key in sorted(runs, key=_order):
                raw = runs.pop(key)
                run = corrections.run_name(name, key, raw.filenames[0])
                raw.pick([i for i, kind in enumerate(raw.get_channel_types()) if kind != "stim"])
                file_data = raw_data(raw)
                corrections.correct_signal(name, file_data)
                source = f"{name}, subject {subject}, session {session}, run {run}"
                recording = to_recording(file_data, self, source)
                yield replace(recording, subject=subject, session=session, run=run)

    def _loader(self) -> Any:
        import mne

        with mne.use_log_level("error"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from moabb.datasets.utils import dataset_list

        classes = {kind.__name__: kind for kind in dataset_list if "Fake" not in kind.__name__}
        if self.name not in classes:
            raise UserError(
                f"dataset.name={self.name} is not in MOABB. {suggest(str(self.name), classes)}"
            )
        try:
            loader = classes[self.name](**self.options or {})
        except (TypeError, ValueError) as error:
            raise UserError(f"dataset.options is not valid for {self.name}: {error}") from error
        if loader.paradigm != "imagery":
            raise UserError(
                f"dataset.name={self.name} is a {loader.paradigm} set, not a motor one."
            )
        corrections.correct_loader(loader, self.runs)
        return loader

    def _paths(self, subject: str) -> list[Path]:
        from bcirun.datasets.moabb_access import data_paths

        return list(_flatten(data_paths(self._loader(), int(subject))))

    def _first_missing(self, subject: str) -> Missing | None:
        from bcirun.datasets.moabb_access import first_missing

        list_files, root = partial(self._paths, subject), self.data_dir.resolve()
        # A loader makes its folders before it downloads, so it is first tried in an empty place.
        with self._explained(subject), tempfile.TemporaryDirectory() as empty:
            first = first_missing(list_files, Path(empty).resolve())
            if first is not None and first.destination.is_relative_to(Path(empty).resolve()):
                place = first.destination.relative_to(Path(empty).resolve())
                first = first._replace(destination=root / place)
                if not any((root / folder).exists() for folder in (*place.parts[:1], "NEMAR")):
                    return first
            try:
                return first_missing(list_files, root)
            except PermissionError:
                return first

    @contextmanager
    def _loading(
        self, subject: str, progress: Progress | None = None, absent: Missing | None = None
    ) -> Iterator[None]:
        from bcirun.datasets.moabb_access import checked_downloader, confined

        downloader = checked_downloader(progress) if progress else _refuse_download
        if progress is None and not self.data_dir.is_dir():
            raise UserError(f"{self.data_dir} does not exist. Run bci-run fetch. {OFFLINE_HINT}")
        with self._explained(subject, absent), confined(self.data_dir.resolve(), downloader):
            yield

    @contextmanager
    def _explained(self, subject: str, absent: Missing | None = None) -> Iterator[None]:
        """A loader can fail with any kind of exception, and seldom names the file."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (UserError, MemoryError):
            raise
        except Exception as error:
            if absent:
                advice = f"Get {absent.address} by other means and save it as {absent.destination}."
            elif file := _file_in_use(error):
                advice = f"{file} may be damaged."
            else:
                advice = f"Check its files in {self.data_dir}; its arguments go in dataset.options."
            raise UserError(
                f"MOABB could not load subject {subject} of {self.name}: {error}. {advice} "
                + OFFLINE_HINT
            ) from error


def _refuse_download(address: str, destination: Path, *_: Any, **__: Any) -> None:
    on_disk(Remote((address,), Path(destination)))


def _file_in_use(error: Exception) -> Path | None:
    """The last existing file among the local variables of the error's traceback."""
    values = (
        value for frame, _ in walk_tb(error.__traceback__) for value in frame.f_locals.values()
    )
    names = (value for value in values if isinstance(value, str | Path))
    paths = [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113
    return paths[-1] if paths else None


def _order(key: str) -> int:
    return int(corrections.counted_from_one(key))


def _flatten(paths: Any) -> Iterator[Path]:
    """Loaders give a path, a BIDS path, or lists and mappings of them."""
    if isinstance(paths, Mapping | list | tuple):
        for item in paths.values() if isinstance(paths, Mapping) else paths:
            yield from _flatten(item)
    elif paths is not None:
        yield Path(paths)
