"""The modules and files that a config names. Their content is part of a job's id."""

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from bcirun.config import code
from bcirun.config.file_digests import remembered_digest
from bcirun.config.settings import Settings
from bcirun.config.source_files import files_below, files_named_in, files_of, is_installed
from bcirun.config.tree import Tree
from bcirun.core.files import digest_of

_PYTHON_NAME = re.compile(r"([^\W\d]\w*)([.:]\w+)*")
_DATA_KEY = re.compile(r"dataset(\.train|\.test)?\.path(\.\d+)?")
_GLOB = re.compile(r".*\*.*\.\w+|.*\w/.*\*.*")
_OPTIONAL_LIBRARIES = {"bcirun.models.deep.braindecode.Braindecode": "braindecode"}
"""Targets of ours that run a library which only some jobs need."""
MAX_FILES_IN_A_FOLDER = 1000

Stamp = tuple[int, int, int] | None


class Text(NamedTuple):
    """A text value of a config."""

    key: str
    value: str
    is_foreign: bool
    """Whether it goes to code other than ours. Then it may name any module, file or folder."""

    @property
    def top_module(self) -> str | None:
        """The top-level module that it would name, as `mine.power` and `mine:power` do."""
        if self.value in _OPTIONAL_LIBRARIES:
            return _OPTIONAL_LIBRARIES[self.value]
        match = _PYTHON_NAME.fullmatch(self.value) if self.is_foreign else None
        return match[1] if match and match[1] not in code.VERSIONED else None


@dataclass
class Inputs:
    """The user's modules and files that a job depends on. Workers get it with the job."""

    modules: dict[str, str] = field(default_factory=dict)
    """The digest of each top-level module."""
    targets: set[str] = field(default_factory=set)
    """The modules that a `_target_` names."""
    files_in_code: dict[str, list[str]] = field(default_factory=dict)
    """For each module, the SHA-256 of the files that its source names."""
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each value that names a file or a folder, the SHA-256 of the files there."""
    unchecked: set[str] = field(default_factory=set)
    """The values that name a folder which is too large to hash, or holds the results."""
    stamps: dict[Path, Stamp] = field(default_factory=dict)

    def add(self, other: "Inputs") -> None:
        for name, entries in vars(other).items():
            getattr(self, name).update(entries)

    def digests(self, nodes: Tree) -> list[Any]:
        """The digests of the modules and files that this part of the config names."""
        return [
            (self.modules.get(top), self.files_in_code.get(top), self.files.get(text.value))
            for text in texts(nodes)
            if (top := text.top_module or "") in self.modules or text.value in self.files
        ]

    def refresh_modules(self, settings: Settings) -> None:
        """Unload the modules whose data files have changed, as they may read those on import."""
        for top, digests in self.files_in_code.items():
            reasons = digests + [settings.command_id] * settings.force
            code.load_afresh_for(top, digest_of(reasons) if reasons else "")

    def changed(self) -> list[Path]:
        """The files that were written to since they were hashed."""
        return [path for path, stamp in self.stamps.items() if _stamp(path) != stamp]


class InputReader:
    """Looks up each value once, for all the jobs of a command."""

    def __init__(self) -> None:
        self._found: dict[Text, Inputs] = {}
        self._modules: dict[str, Inputs] = {}

    def read(self, config: Tree, settings: Settings) -> Inputs:
        inputs = Inputs()
        for text in texts(config):
            if text not in self._found:
                self._found[text] = self._named_by(text, settings)
            inputs.add(self._found[text])
        return inputs

    def _named_by(self, text: Text, settings: Settings) -> Inputs:
        inputs, is_target = Inputs(), text.key.endswith("_target_")
        if (top := text.top_module) and (is_target or _is_a_module(top, text.value)):
            if top not in self._modules:
                self._modules[top] = _module_inputs(top, is_target, settings)
            inputs.add(self._modules[top])
            inputs.targets |= {top} if is_target else set()
        if not is_target:
            inputs.add(_file_inputs(text, settings))
        return inputs


def texts(node: Any, key: str = "", is_foreign: bool = True) -> Iterator[Text]:
    """Every text value but `dataset.path`, as a data set lists its own files."""
    if isinstance(node, dict | list):
        if isinstance(node, dict) and "_target_" in node:
            is_foreign = not str(node["_target_"]).startswith("bcirun.")
        for name, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from texts(child, f"{key}.{name}" if key else str(name), is_foreign)
    elif isinstance(node, str) and node and not is_data_path(key):
        yield Text(key, node, is_foreign)


def is_data_path(key: str) -> bool:
    return bool(_DATA_KEY.fullmatch(key))


def _is_a_module(top: str, value: str) -> bool:
    """Whether the value names a module. A plain word, such as `rich`, never names a library."""
    paths = files_of(top)
    return bool(paths) and (value != top or not is_installed(paths[0]))


def _module_inputs(top: str, is_target: bool, settings: Settings) -> Inputs:
    module = code.user_module(top, is_target)
    named = dict.fromkeys(path for source in module.files for path in files_named_in(source))
    inputs = Inputs(
        modules={top: module.digest},
        stamps={path: _stamp(path) for path in (*module.files, *named)},
        files_in_code={top: [remembered_digest(settings.output_dir, path) for path in named]},
    )
    inputs.refresh_modules(settings)
    return inputs


def _file_inputs(text: Text, settings: Settings) -> Inputs:
    """The files that a value names, under names that stay the same when they are moved.

    The user's code may read a relative path from its own folder, so that is searched too.
    """
    inputs, files = Inputs(), list[tuple[str, Path]]()
    folders = (settings.working_dir, *(settings.import_dirs if text.is_foreign else ()))
    # `os.path` takes any text, while Path raises on some, such as a very long one.
    value = os.path.expanduser(text.value)  # noqa: PTH111
    for place, folder in {folder / value: folder for folder in folders}.items():
        if os.path.isfile(place):  # noqa: PTH113
            files.append((str(len(files)), place))
        elif not text.is_foreign or text.key.startswith("dataset.") or not value.strip("/"):
            continue  # A data set is hashed by its data, and a slash alone may be a separator.
        elif os.path.isdir(place) and settings.output_dir.resolve().is_relative_to(place.resolve()):  # noqa: PTH112
            inputs.unchecked.add(text.value)  # Our own results change with each command.
        else:
            found = list(islice(_files_in(folder, value), MAX_FILES_IN_A_FOLDER + 1))
            if len(found) > MAX_FILES_IN_A_FOLDER:
                inputs.unchecked.add(text.value)
            else:
                files += [(f"{len(files)}/{name}", path) for name, path in sorted(found)]
    for name, path in files:
        inputs.stamps[path] = _stamp(path)
        digest = remembered_digest(settings.output_dir, path)
        inputs.files.setdefault(text.value, {})[name] = digest
    return inputs


def _files_in(folder: Path, value: str) -> Iterator[tuple[str, Path]]:
    """The files of the subfolder, or of the glob, with their names."""
    if os.path.isdir(place := folder / value):  # noqa: PTH112
        yield from ((path.relative_to(place).as_posix(), path) for path in files_below(place))
    elif _GLOB.fullmatch(value):
        paths = (folder / name for name in glob.iglob(value, root_dir=folder, recursive=True))  # noqa: PTH207
        yield from ((path.name, path) for path in paths if path.is_file())


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
