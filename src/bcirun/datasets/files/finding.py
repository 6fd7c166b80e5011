"""Which files a path means, and which others belong to each of them."""

import glob
import os
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bcirun.core.errors import UserError, listing, suggest

MNE_SUFFIXES = (".edf", ".bdf", ".gdf", ".fif", ".fif.gz", ".vhdr", ".set")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
ARRAY_SUFFIXES = (".mat", ".npz")
SUFFIXES = (*MNE_SUFFIXES, ".xdf", *TEXT_SUFFIXES, *ARRAY_SUFFIXES)

_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_SIDECAR = re.compile(
    r"(.*[_.-])?(events|channels|electrodes|scans|sessions|participants|readme|licen[cs]e|changes"
    r"|sha\d+sums)\.(csv|tsv|txt)|.*[_-](ica|ave|cov|eve|annot|fwd|inv|trans|proj)\.fif(\.gz)?"
    r"|.*_split-0*([2-9]|[1-9]\d+)_.*",
    re.I,
)
_BIDS_EXTRAS = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")
_MIN_LINES = 50


class Found(NamedTuple):
    root: Path
    paths: list[Path]
    passed_over: list[Path]
    """Files of a known format that do not seem to be recordings."""


def suffix_of(path: Path) -> str:
    return next(
        (suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), path.suffix.lower()
    )


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def natural_order(text: object) -> list[int | str]:
    """A key under which run2 comes before run10."""
    parts = re.split(r"(\d+)", str(text))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def find_recordings(given: Path) -> Found:
    """A path that exists is taken as it is. Only one that does not is a glob."""
    path = Path(os.path.abspath(given.expanduser()))  # noqa: PTH100 - links keep their names
    if path.is_file():
        return Found(path.parent, [_readable(path)], [])
    root = next(folder for folder in (path, *path.parents) if folder.is_dir())
    if root == path:
        files = _walk(root)
    else:
        pattern = str(path.relative_to(root))
        matches = [root / match for match in glob.glob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207
        if not matches:
            near = suggest(Path(pattern).parts[0], [child.name for child in root.iterdir()])
            raise UserError(f"dataset.path={given}: {root} has no {pattern}. {near}")
        files = [
            file for match in matches for file in (_walk(match) if match.is_dir() else [match])
        ]
    known = [file for file in set(files) if suffix_of(file) in SUFFIXES]
    known = sorted(
        (candidate for candidate in known if not _SIDECAR.fullmatch(candidate.name)),
        key=natural_order,
    )
    has_eeg_format = any(suffix_of(candidate) in (*MNE_SUFFIXES, ".xdf") for candidate in known)
    passed_over = [
        candidate for candidate in known if _is_something_else(candidate, has_eeg_format)
    ]
    if len(passed_over) == len(known):
        raise UserError(
            f"dataset.path={given} holds no recording. The formats: {listing(SUFFIXES, limit=20)}."
        )
    return Found(
        root, [candidate for candidate in known if candidate not in passed_over], passed_over
    )


def _readable(path: Path) -> Path:
    suffix = suffix_of(path)
    if suffix in _HEADERS and path.with_suffix(_HEADERS[suffix]).is_file():
        return path.with_suffix(_HEADERS[suffix])
    if suffix not in SUFFIXES:
        raise UserError(f"{path} is in no known format: {listing(SUFFIXES, limit=20)}.")
    return path


def _walk(root: Path) -> list[Path]:
    files, seen = [], set()
    for folder, folders, names in os.walk(root, followlinks=True):
        seen.add(Path(folder).resolve())
        skipped = _BIDS_EXTRAS if "dataset_description.json" in names else ("__MACOSX",)
        folders[:] = [
            name
            for name in folders
            if not name.startswith(".")
            and name not in skipped
            and Path(folder, name).resolve() not in seen
        ]
        files += [Path(folder, name) for name in names if not name.startswith(".")]
    return files


def _is_something_else(path: Path, has_eeg_format: bool) -> bool:
    suffix = suffix_of(path)
    if suffix in TEXT_SUFFIXES and os.access(path, os.R_OK):
        with path.open(encoding="latin-1") as file:
            is_short = len(list(islice(file, _MIN_LINES))) < _MIN_LINES
        return is_short or (has_eeg_format and bool(bids_entities(path)))
    if later_part := re.fullmatch(r"(.*)-\d+\.fif", path.name):
        first = path.with_name(f"{later_part[1]}.fif")
        return first.is_file() and first.stat().st_size > 10**9  # MNE splits at 2 GB.
    return has_eeg_format and suffix in ARRAY_SUFFIXES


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
    if found := [
        sibling for sibling in sorted(path.parent.iterdir()) if sibling.name.lower() in own
    ]:
        return found[0]
    entities = bids_entities(path)
    for folder in path.parents[:4] if entities else ():
        tables = [
            sidecar
            for sidecar in folder.glob(f"*_{kind}.tsv")
            if _entities(sidecar.name).items() <= entities.items()
            and _entities(sidecar.name)
            and not sidecar.name.startswith(".")
        ]
        if tables or (folder / "dataset_description.json").is_file():
            return max(tables, key=lambda sidecar: len(sidecar.name), default=None)
    return None


def data_parts(path: Path) -> list[Path]:
    """The files that a BrainVision or EEGLAB header keeps its samples and markers in."""
    parts = [
        path.with_suffix(suffix) for suffix, header in _HEADERS.items() if header == suffix_of(path)
    ]
    if suffix_of(path) == ".vhdr":
        header = path.read_bytes()
        encoding = "utf-8" if re.search(rb"Codepage=UTF-8", header, re.I) else "latin-1"
        names = re.findall(rb"^(?:Data|Marker)File=(.+?)\s*$", header, re.M | re.I)
        parts += [path.parent / name.decode(encoding, "replace") for name in names]
    return [part for part in dict.fromkeys(parts) if part.is_file()]
