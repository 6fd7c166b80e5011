"""Which subject, session and run each file is. A wrong grouping is a leak, so it is shown."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bcirun.core.errors import UserError, listing
from bcirun.datasets.files.finding import (
    ARRAY_SUFFIXES,
    Found,
    bids_entities,
    natural_order,
    stem_of,
    suffix_of,
)
from bcirun.io.file_data import FileData
from bcirun.io.row_variables import subjects_in

_FIELDS = ("subject", "session", "run")
_WORDS = {
    "subject": "subject|subj|sub|participant|patient|person|s|p(?!300)",
    "session": "session|sess|ses|day|visit",
    "run": "run|block|r",
}


class Entry(NamedTuple):
    path: Path
    name: str
    """The path below the common folder."""
    subject: str
    session: str
    run: str
    subject_in_file: str | None = None
    """Which rows are meant, where the file holds several subjects."""


@dataclass(frozen=True)
class Grouping:
    entries: list[Entry]
    basis: str
    left_out: list[str]

    def with_places(self, entry: Entry, parts: list[FileData]) -> Iterator[tuple[Entry, FileData]]:
        """The entry's own recordings in its file, each with its session and run."""
        if entry.subject_in_file is not None:
            parts = [part for part in parts if part.place.get("subject") == entry.subject_in_file]
        if not parts or len({part.place.get("subject") for part in parts}) > 1:
            raise UserError(
                f"{entry.name} holds several subjects that cannot be separated. Save `subject` "
                "as a variable of its own, with one value for each trial."
            )
        siblings = [other for other in self.entries if other.subject == entry.subject]
        names_tell_sessions = len({other.session for other in siblings}) > 1
        for part in parts:
            session, run = (_without_zeros(part.place.get(field, "")) for field in _FIELDS[1:])
            if not session or (names_tell_sessions and len(parts) == 1):
                session = entry.session
            if not run or (len(siblings) > 1 and len(parts) == 1):
                run = entry.run
            elif len(siblings) > 1:
                run = f"{entry.run}-{run}"
            name = entry.name
            if len(parts) > 1 or entry.subject_in_file is not None:
                name += f" ({', '.join(f'{key} {value}' for key, value in part.place.items())})"
            yield entry._replace(name=name, session=session, run=run), part

    def summary(self) -> str:
        first, last = self.entries[0], self.entries[-1]
        examples = "; ".join(
            f"{place.name} is subject {place.subject}, session {place.session}, run {place.run}"
            for place in dict.fromkeys([first, last])
        )
        n_files = len({entry.path for entry in self.entries})
        n_subjects = len({entry.subject for entry in self.entries})
        return (
            f"{n_files} file{'s' * (n_files > 1)} of {n_subjects} "
            f"subject{'s' * (n_subjects > 1)}, grouped by {self.basis}: {examples}. "
            + (f"Not read: {listing(self.left_out, limit=4)}. " if self.left_out else "")
            + "dataset.pattern sets the grouping."
        )


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A pattern matches the end of a path. All but its fields and `*` is plain text."""
    expression, seen = "", set()
    for part in re.split(r"(\{[^{}]*\}|\*\*/|\*)", pattern):
        field = part[1:-1]
        if part in ("*", "**/"):
            expression += "[^/]*" if part == "*" else "(?:.*/)?"
        elif not part.startswith("{"):
            expression += re.escape(part)
        elif field in _FIELDS:
            expression += f"(?P={field})" if field in seen else f"(?P<{field}>[^/]+?)"
            seen.add(field)
        else:
            raise UserError(
                f"dataset.pattern has {part}. Its fields are {{subject}}, {{session}} and "
                "{run}; * stands for any other text."
            )
    return re.compile(f"(?:^|/){expression}$")


def group(found: Found, pattern: str | None) -> Grouping:
    names = {path: path.relative_to(found.root).as_posix() for path in found.paths}
    left_out = [path.name for path in found.passed_over]
    if pattern is not None:
        matches = {path: compile_pattern(pattern).search(path.as_posix()) for path in names}
        fields = {path: match.groupdict() for path, match in matches.items() if match}
        if not fields:
            raise UserError(f"dataset.pattern={pattern} fits none of {listing(names.values(), 4)}.")
        left_out += [name for path, name in names.items() if path not in fields]
        basis = "the pattern"
    elif all(map(bids_entities, names)):
        fields, basis = {path: _from_bids(path) for path in names}, "BIDS names"
    else:
        fields, basis = _from_names(names, found.root), "file and folder names"

    entries, counts = [], Counter[tuple[str, str]]()
    for path, own in fields.items():
        inside = subjects_in(path) if suffix_of(path) in ARRAY_SUFFIXES else []
        is_shared = len(inside) > 1
        if is_shared or (inside and not own.get("subject")):
            basis = "the variable `subject`"
        else:
            inside = [own.get("subject") or "1"]
        for written in inside:
            subject, session = _without_zeros(written), _without_zeros(own.get("session") or "1")
            counts[subject, session] += 1
            run = _without_zeros(own.get("run") or str(counts[subject, session]))
            entries.append(
                Entry(path, names[path], subject, session, run, written if is_shared else None)
            )
    entries.sort(key=lambda entry: [natural_order(part) for part in entry[2:5]])
    return Grouping(_with_distinct_runs(entries), basis, left_out)


def _without_zeros(name: str) -> str:
    return str(int(name)) if name.isdecimal() else name


def _from_bids(path: Path) -> dict[str, str]:
    entities = bids_entities(path)
    return {
        field: entities.get(key, "")
        for field, key in zip(_FIELDS, ("sub", "ses", "run"), strict=True)
    }


def _from_names(names: dict[Path, str], root: Path) -> dict[Path, dict[str, str]]:
    """By words such as S01, day2 and run3, where every file has one, and else by folders."""
    fields: dict[Path, dict[str, str]] = {path: {} for path in names}
    folders = {path: name.split("/")[:-1] for path, name in names.items()}
    for field, words in _WORDS.items():
        word = re.compile(rf"(?<![a-z])(?:{words})[ _-]?(\d+)", re.I)
        matches = {path: word.search(name) for path, name in names.items()}
        if not any(matches.values()) and field == "subject":
            matches = dict.fromkeys(names, word.fullmatch(root.name))
        numbers = {path: match[1] for path, match in matches.items() if match}
        if len(numbers) == len(names):
            for path, number in numbers.items():
                fields[path][field] = number
                folders[path] = [folder for folder in folders[path] if not word.search(folder)]
    # A folder that holds every file tells none of them apart.
    common = set.intersection(*(set(parts) for parts in folders.values()))
    for path, own in fields.items():
        rest = [folder for folder in folders[path] if folder not in common]
        if "subject" not in own and rest:
            own["subject"] = rest.pop(0)
        own.setdefault("session", "-".join(rest))
    return fields


def _with_distinct_runs(entries: list[Entry]) -> list[Entry]:
    """Files that would be the same run, as two BIDS tasks are, go by more of their names."""
    for rename in (
        lambda entry: "-".join(filter(None, [bids_entities(entry.path).get("task"), entry.run])),
        lambda entry: stem_of(entry.path),
        lambda entry: entry.name,
    ):
        counts = Counter(entry[2:5] for entry in entries)
        entries = [
            entry._replace(run=rename(entry)) if counts[entry[2:5]] > 1 else entry
            for entry in entries
        ]
    return entries
