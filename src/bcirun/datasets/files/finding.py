"""Which files a path means, and which tables belong to each of them."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bcirun.core.errors import UserError, listing, suggest
from bcirun.io.formats import (
    ARRAY_SUFFIXES,
    FOLDER_SUFFIXES,
    SUFFIXES,
    TEXT_SUFFIXES,
    files_of,
    format_of,
    main_file,
    suffix_of,
)

_SIDECAR = re.compile(
    r"(.*[_.-])?(events|channels|electrodes|scans|sessions|participants|readme|licen[cs]e|changes"
    r"|sha\d+sums)\.(csv|tsv|txt)|.*[_-](ica|ave|cov|eve|annot|fwd|inv|trans|proj)\.fif(\.gz)?",
    re.I,
)
_BIDS_EXTRAS = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")
_BRAIN_WORDS = {"eeg", "ieeg", "ecog"}
_OTHER_MODALITIES = {"emg", "ecg", "ekg", "eog", "meg", "nirs", "fnirs", "motion", "physio", "imu"}
_LOG_WORD = re.compile(r"labels?|markers?|triggers?|annotations?|log|beh\w*|responses?", re.I)
_MIN_LINES, _MIN_BYTES = 50, 20_000


class Found(NamedTuple):
    root: Path
    paths: list[Path]
    skipped: list[Path]
    """Files of a known format that do not seem to be recordings."""


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def natural_order(text: object) -> list[int | str]:
    """A key under which run2 comes before run10."""
    parts = re.split(r"(\d+)", str(text))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def find_recordings(given: Sequence[Path], are_trials: bool = False) -> Found:
    """The recordings at these paths, in order. With `are_trials`, short text files count too."""
    found = [_find(path, are_trials) for path in given]
    return Found(
        Path(os.path.commonpath([part.root for part in found])),
        list(dict.fromkeys(path for part in found for path in part.paths)),
        [path for part in found for path in part.skipped],
    )


def _find(given: Path, are_trials: bool) -> Found:
    """A path that exists is taken as it is. Only one that does not is a glob."""
    path = Path(os.path.abspath(given.expanduser()))  # noqa: PTH100 - links keep their names
    if path.is_file() or (path.is_dir() and suffix_of(path) in FOLDER_SUFFIXES):
        return Found(path.parent, [main_file(path)], [])
    root = next(folder for folder in (path, *path.parents) if folder.is_dir())
    if root == path:
        files = _walk(root)
    else:
        pattern = str(path.relative_to(root))
        matches = [root / match for match in glob.glob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207
        if not matches:
            near = suggest(Path(pattern).parts[0], [child.name for child in root.iterdir()])
            raise UserError(f"dataset.path={given}: {root} has no {pattern}. {near}")
        files = [file for match in matches for file in _walk(match)]
    kinds = {
        file: known.kind
        for file in sorted(set(files), key=natural_order)
        if not _SIDECAR.fullmatch(file.name) and (known := format_of(file))
    }
    with_parts = [file for file in kinds if suffix_of(file) in (".npy", ".fif")]
    parts = {part for file in with_parts for part in files_of(file)[1:]}
    known_files = [file for file in kinds if file not in parts]
    eeg_last = sorted(kinds, key=lambda file: kinds[file] == "eeg")
    stems = {file.with_name(stem_of(file)): kinds[file] for file in eeg_last}
    has_eeg_format = "eeg" in kinds.values()
    paths = [
        file
        for file in known_files
        if not (has_eeg_format and (kinds[file] == "array" or _is_bids_table(file)))
        and (are_trials or kinds[file] != "text" or not (_is_short(file) or _is_log(file, stems)))
    ]
    paths = _without_other_modalities(paths, root)
    if not paths:
        raise UserError(
            f"dataset.path={given} holds no recording. The formats: {listing(SUFFIXES, limit=40)}."
        )
    return Found(root, paths, sorted(set(known_files) - set(paths), key=natural_order))


def _walk(root: Path) -> list[Path]:
    if not root.is_dir() or suffix_of(root) in FOLDER_SUFFIXES:
        return [root]
    files, seen = [], set()
    for folder, folders, names in os.walk(root, followlinks=True):
        seen.add(Path(folder).resolve())
        skipped = _BIDS_EXTRAS if "dataset_description.json" in names else ("__MACOSX",)
        names += [name for name in folders if name.lower().endswith(FOLDER_SUFFIXES)]
        folders[:] = [
            name
            for name in folders
            if not name.startswith(".")
            and name not in (*skipped, *names)
            and Path(folder, name).resolve() not in seen
        ]
        files += [Path(folder, name) for name in names if not name.startswith(".")]
    for file in files:
        if suffix_of(file) in SUFFIXES and not file.exists():
            raise UserError(
                f"{file} is a link to a file that is not there. Fetch it, or remove it."
            )
    return files


def _is_bids_table(path: Path) -> bool:
    return suffix_of(path) in TEXT_SUFFIXES and bool(bids_entities(path))


def _is_short(path: Path) -> bool:
    if path.stat().st_size >= _MIN_BYTES or not os.access(path, os.R_OK):
        return False
    with path.open(encoding="latin-1") as file:
        return len(list(islice(file, _MIN_LINES))) < _MIN_LINES


def _is_log(path: Path, stems: Mapping[Path, str]) -> bool:
    """Whether a text file is named after a recording, as S01_behaviour.csv after S01.edf."""
    stem = stem_of(path)
    for joint in re.finditer(r"(?<=.)[_. -](?=[^\W\d_]+$)", stem):
        kind = stems.get(path.with_name(stem[: joint.start()]))
        if kind == "eeg" or (kind and _LOG_WORD.fullmatch(stem[joint.end() :])):
            return True
    return False


def _without_other_modalities(paths: list[Path], root: Path) -> list[Path]:
    """Leave out EMG, ECG and the like, unless there is nothing else."""
    names = {path: path.relative_to(root) for path in paths}
    has_brain = any(_BRAIN_WORDS & set(_modality_words(name)) for name in names.values())
    return [path for path in paths if not other_modality(names[path], has_brain)] or paths


def other_modality(path: Path, others_name_the_brain: bool = False) -> str | None:
    """Such as `emg`, if the path says that the file holds that and no brain signal."""
    words = _modality_words(path)
    if _BRAIN_WORDS & set(words):
        return None
    # Such a word may also describe an EEG file, as in "S01_no_EOG" or "emg_study_run1".
    telling = _OTHER_MODALITIES - ({"eog", "motion"} if len(words) > 1 else set())
    candidates = words if others_name_the_brain else words[-1:]
    return next((word for word in candidates if word in telling), None)


def _modality_words(path: Path) -> list[str]:
    """The words of the file's name, or else of its nearest folder, if one names a modality."""
    name = stem_of(path).rpartition("_")[2] if bids_entities(path) else stem_of(path)
    for part in (name, *reversed(path.parts[:-1])):
        words = re.findall("[a-z]+", part.lower())
        if set(words) & (_BRAIN_WORDS | _OTHER_MODALITIES):
            return words
    return []


def bids_entities(path: Path) -> dict[str, str]:
    """Such as {"sub": "01", "task": "grasp"}; empty unless the name starts with a subject."""
    return _entities(path.name) if path.name.startswith("sub-") else {}


def _entities(name: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", name))


def sidecar(path: Path, kind: str) -> Path | None:
    """The `events` or `channels` table of a recording. In BIDS it may lie in a folder above."""
    own = {
        f"{stem_of(path)}{joint}{kind}{suffix}".lower()
        for joint in "_.-"
        for suffix in (TEXT_SUFFIXES if kind == "events" else ())
    }
    if found := [name for name in os.listdir(path.parent) if name.lower() in own]:  # noqa: PTH208
        return path.with_name(min(found))
    entities = bids_entities(path)
    for folder in path.parents[:4] if entities else ():
        is_root = (folder / "dataset_description.json").is_file()
        tables = [
            table
            for table in folder.glob(f"*{kind}.tsv")
            if _entities(table.name).items() <= entities.items()
            and (_entities(table.name) or (is_root and table.stem == kind))
            and not table.name.startswith(".")
        ]
        if tables or is_root:
            return max(tables, key=lambda table: len(table.name), default=None)
    return None


def events_file_in(path: Path, folder: Path) -> Path:
    """The file of events or labels in the folder that has the recording's name."""
    names = [stem_of(path) + tail for tail in ("", "_events", "_labels")]
    found = [
        file
        for file in sorted(folder.iterdir())
        if file.stem in names and file != path
        if file.suffix.lower() in (*TEXT_SUFFIXES, *ARRAY_SUFFIXES)
    ]
    if len(found) != 1:
        raise UserError(
            f"dataset.events_file={folder} must hold one file for {path.name}, such as "
            f"{names[0]}.mat or {names[1]}.csv, and holds {listing(file.name for file in found)}."
        )
    return found[0]
