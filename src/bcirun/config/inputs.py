"""The modules and files that a config names. Their content is part of a job's id."""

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
from bcirun.config.source_files import files_of, is_installed
from bcirun.config.tree import Tree

_PYTHON_NAME = re.compile(r"([^\W\d]\w*)([.:]\w+)*")
_DATA_KEY = re.compile(r"dataset(\.train|\.test)?\.path(\.\d+)?")
MAX_FILES_IN_A_FOLDER = 1000

Stamp = tuple[int, int, int] | None


class Text(NamedTuple):
    """A text value of a config."""

    key: str
    value: str
    is_foreign: bool
    """It goes to code other than ours, so we cannot know what it means."""

    @property
    def top_module(self) -> str | None:
        """The top-level module that it would name, as `mine.power` and `mine:power` do."""
        match = _PYTHON_NAME.fullmatch(self.value) if self.is_foreign else None
        return match[1] if match and match[1] not in code.VERSIONED else None


@dataclass
class Inputs:
    """Read once, by the command. Workers get it with the job."""

    modules: dict[str, str] = field(default_factory=dict)
    """The digest of each top-level module."""
    targets: set[str] = field(default_factory=set)
    """The modules that a `_target_` names."""
    files: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each value that names a file or a folder, the SHA-256 of the files there."""
    unchecked: set[str] = field(default_factory=set)
    """The values that name a folder with too many files to hash."""
    stamps: dict[Path, Stamp] = field(default_factory=dict)

    def digests(self, nodes: Tree) -> list[Any]:
        """Of the modules and files that this part of the config names."""
        return [
            (self.modules.get(text.top_module or ""), self.files.get(text.value))
            for text in texts(nodes)
            if text.top_module in self.modules or text.value in self.files
        ]

    def changed(self) -> list[Path]:
        """The files that were written to since they were hashed."""
        return [path for path, stamp in self.stamps.items() if _stamp(path) != stamp]


class InputReader:
    """Looks up each value once, for all the jobs of a command."""

    def __init__(self) -> None:
        self._found: dict[Text, Inputs] = {}
        self._modules: dict[str, tuple[str, dict[Path, Stamp]]] = {}

    def read(self, config: Tree, settings: Settings) -> Inputs:
        inputs = Inputs()
        for text in texts(config):
            if text not in self._found:
                self._found[text] = self._named_by(text, settings)
            found = self._found[text]
            inputs.modules |= found.modules
            inputs.targets |= found.targets
            inputs.files |= found.files
            inputs.unchecked |= found.unchecked
            inputs.stamps |= found.stamps
        return inputs

    def _named_by(self, text: Text, settings: Settings) -> Inputs:
        inputs, is_target = Inputs(), text.key.endswith("_target_")
        if (top := text.top_module) and (is_target or _is_a_module(top, text.value)):
            if top not in self._modules:
                module = code.user_module(top, is_target)
                self._modules[top] = module.digest, {path: _stamp(path) for path in module.files}
            inputs.modules[top], stamps = self._modules[top]
            inputs.stamps |= stamps
            inputs.targets |= {top} if is_target else set()
        if not is_target:
            files = list(islice(_named_files(text, settings), MAX_FILES_IN_A_FOLDER + 1))
            if len(files) > MAX_FILES_IN_A_FOLDER:
                files, inputs.unchecked = [], {text.value}
            for name, path in sorted(files):
                inputs.stamps[path] = _stamp(path)
                digest = remembered_digest(settings.output_dir, path)
                inputs.files.setdefault(text.value, {})[name] = digest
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
    """A plain word, such as `rich`, is not taken for an installed library."""
    paths = files_of(top)
    return bool(paths) and (value != top or not is_installed(paths[0]))


def _named_files(text: Text, settings: Settings) -> Iterator[tuple[str, Path]]:
    """With names that survive a move. Code may read a relative path from its own folder."""
    folders = (settings.working_dir, *(settings.import_dirs if text.is_foreign else ()))
    # These functions of `os.path` answer for any text, where those of Path raise.
    places = dict.fromkeys(folder / os.path.expanduser(text.value) for folder in folders)  # noqa: PTH111
    for number, place in enumerate(filter(os.path.exists, places)):
        if place.is_file():
            yield str(number), place
        elif _counts_as_a_folder(text, place.resolve(), settings.output_dir.resolve()):
            for parent, subfolders, names in os.walk(place):
                subfolders[:] = [name for name in subfolders if not name.startswith((".", "__py"))]
                for path in (Path(parent, name) for name in names if not name.startswith(".")):
                    if os.access(path, os.R_OK) and path.is_file():
                        yield f"{number}/{path.relative_to(place).as_posix()}", path


def _counts_as_a_folder(text: Text, folder: Path, output_dir: Path) -> bool:
    """A data set is hashed by its data, and our own results change with each command."""
    overlaps = output_dir.is_relative_to(folder) or folder.is_relative_to(output_dir)
    has_a_name = bool(text.value.strip("./~"))  # A dot or a slash alone may be a separator.
    return text.is_foreign and has_a_name and not text.key.startswith("dataset.") and not overlaps


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
