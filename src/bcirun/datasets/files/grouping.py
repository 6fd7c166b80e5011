"""Which subject, session and run each file is. A wrong grouping is a leak, so it is shown."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bcirun.core.errors import UserError, listing
from bcirun.datasets.files.finding import Found, bids_entities, natural_order, stem_of
from bcirun.io.file_data import FileData, RunId
from bcirun.io.formats import subjects_in

_WORDS = {
    "subject": ("subject|subj|sub|participant|patient|person", "s|p(?!300)"),
    "session": ("session|sess|ses|day|visit",),
    "run": ("run|block|r",),
}
"""Whole words are tried before single letters: in s1_subject2, the subject is 2."""


class Entry(NamedTuple):
    """One file of one subject, or the files of one run where each file holds a trial."""

    path: Path
    name: str
    """The path below the common folder."""
    subject: str
    session: str
    run: str
    subject_in_file: str | None = None
    """Which rows are meant, where the file holds several subjects."""
    trials: tuple[tuple[Path, str], ...] = ()
    """The file and the label of each trial, where each file holds one."""
    has_order: bool = True
    """Whether the names of those files tell in which order they were recorded."""
    trial_groups: tuple[str, ...] = ()
    """Each file's trial, where several have the same {trial} and {label}, as its windows do."""

    @property
    def run_id(self) -> RunId:
        return RunId(self.subject, self.session, self.run)

    @property
    def paths(self) -> list[Path]:
        return [path for path, _ in self.trials] or [self.path]


@dataclass(frozen=True)
class Grouping:
    entries: list[Entry]
    basis: str
    """What the grouping was read from, in words."""
    left_out: list[str]
    warning: str | None = None
    """What the user should check."""

    def with_run_ids(self, entry: Entry, parts: list[FileData]) -> Iterator[tuple[Entry, FileData]]:
        """The subject's recordings in the entry's file, each with its session and run."""
        if entry.subject_in_file is not None:
            parts = [part for part in parts if part.run_id.subject == entry.subject_in_file]
        if not parts or len({part.run_id.subject for part in parts}) > 1:
            raise UserError(
                f"{entry.name} holds several subjects that cannot be separated. Give each a file "
                "of its own, or name this file alone, with `subject` outside any struct."
            )
        siblings = [other for other in self.entries if other.subject == entry.subject]
        names_tell_sessions = len({other.session for other in siblings}) > 1
        has_one_session = len({part.run_id.session for part in parts}) == 1
        for part in parts:
            # Each file may count its sessions and runs from 1, so its name must keep them apart.
            session, run = _without_zeros(part.run_id.session), _without_zeros(part.run_id.run)
            if not session or (names_tell_sessions and has_one_session):
                session = entry.session
            elif names_tell_sessions:
                session = f"{entry.session}-{session}"
            if not run or (len(siblings) > 1 and len(parts) == 1):
                run = entry.run
            elif len(siblings) > 1:
                run = f"{entry.run}-{run}"
            name = entry.name
            if len(parts) > 1 or entry.subject_in_file is not None:
                known = (f"{key} {value}" for key, value in part.run_id._asdict().items() if value)
                name += f" ({', '.join(known)})"
            yield entry._replace(name=name, session=session, run=run), part

    def summary(self) -> str:
        first, last = self.entries[0], self.entries[-1]
        examples = "; ".join(
            f"{place.name} is subject {place.subject}, session {place.session}, run {place.run}"
            for place in dict.fromkeys([first, last])
        )
        n_files = len({path for entry in self.entries for path in entry.paths})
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
    # A label takes all that it can, so that left_hand and left_foot stay two classes.
    star = "[^/]*?" if "{label}" in pattern else "[^/]*"
    for part in re.split(r"(\{[^{}]*\}|\*\*/|\*)", pattern):
        field = part[1:-1]
        if part in ("*", "**/"):
            expression += star if part == "*" else "(?:.*/)?"
        elif not part.startswith("{"):
            expression += re.escape(part)
        elif field in seen:
            expression += f"(?P={field})"
        elif field in (*RunId._fields, "label", "trial"):
            expression += f"(?P<{field}>[^/]+{'?' * (field != 'label')})"
            seen.add(field)
        else:
            raise UserError(
                f"dataset.pattern has {part}. Its fields are {{subject}}, {{session}}, {{run}}, "
                "{label} and {trial}; * stands for any other text."
            )
    if "trial" in seen and "label" not in seen:
        raise UserError("dataset.pattern has {trial}, so it needs {label} for the trial's class.")
    return re.compile(f"(?:^|/){expression}$")


def group(found: Found, pattern: str | None) -> Grouping:
    """Group the files by the pattern, or else by BIDS names, or else by words and folders."""
    names = {path: path.relative_to(found.root).as_posix() for path in found.paths}
    left_out = [path.name for path in found.skipped]
    is_bids, warning = pattern is None and all(map(bids_entities, names)), None
    if pattern is not None:
        matches, basis = _matches(pattern, names), "the pattern"
        left_out += [name for path, name in names.items() if path not in matches]
        if "{label}" in pattern:
            return Grouping(_trials_by_run(matches, names, found.root), basis, left_out)
        run_ids = {path: RunId(**match.groupdict()) for path, match in matches.items()}
    elif is_bids:
        run_ids, basis = {path: _from_bids(path) for path in names}, "BIDS names"
        if len(tasks := sorted({bids_entities(path).get("task", "") for path in names} - {""})) > 1:
            warning = (
                f"The tasks {listing(tasks)} are decoded together. For one of them, give "
                f"dataset.path a glob that ends in '**/*_task-{tasks[0]}_*'."
            )
    else:
        run_ids, basis = _from_names(names, found.root), "file and folder names"
        warning = _check_unnamed_subjects(run_ids, names) or _check_subject_letters(run_ids, names)

    unnumbered = []
    for path, run_id in run_ids.items():
        inside = subjects_in(path, read_tables=len(run_ids) == 1 or not run_id.subject)
        entry = Entry(path, names[path], *run_id)
        if len(inside) > 1:
            unnumbered += [entry._replace(subject=name, subject_in_file=name) for name in inside]
        elif inside and not run_id.subject:
            unnumbered.append(entry._replace(subject=inside[0]))
        else:
            unnumbered.append(entry)
            continue
        basis, warning = "the values of `subject`", None
    # In BIDS, and within one file, 1 and 01 are two names. Elsewhere they are a typing mistake.
    entries = _numbered(unnumbered, are_exact=is_bids or len(run_ids) == 1)
    return Grouping(_with_distinct_runs(_in_order(entries)), basis, left_out, warning)


def _numbered(entries: list[Entry], are_exact: bool) -> list[Entry]:
    """An unnamed subject or session becomes 1. Unnamed runs are counted within their session."""
    subjects = _short_names([entry.subject or "1" for entry in entries], are_exact)
    sessions = _short_names([entry.session or "1" for entry in entries], are_exact)
    numbered, counts = [], Counter[tuple[str, str]]()
    for entry, subject, session in zip(entries, subjects, sessions, strict=True):
        counts[subject, session] += 1
        run = _without_zeros(entry.run or str(counts[subject, session]))
        numbered.append(entry._replace(subject=subject, session=session, run=run))
    return numbered


def _matches(pattern: str, names: dict[Path, str]) -> dict[Path, re.Match[str]]:
    expression = compile_pattern(pattern)
    matches = {path: match for path in names if (match := expression.search(path.as_posix()))}
    if not matches:
        raise UserError(f"dataset.pattern={pattern} fits none of {listing(names.values(), 4)}.")
    return matches


def _without_label(match: re.Match[str], name: str) -> str:
    """`name`, which is the end of the matched path, with `_` in place of the label."""
    start, stop = (max(i - len(match.string) + len(name), 0) for i in match.span("label"))
    return f"{name[:start]}_{name[stop:]}"


def _trials_by_run(
    matches: dict[Path, re.Match[str]], names: dict[Path, str], root: Path
) -> list[Entry]:
    """An entry for each run, with the files of its trials."""
    unlabelled = {path: _without_label(match, names[path]) for path, match in matches.items()}
    # A pattern that only finds the label must not make one person of several.
    inferred = _from_names(unlabelled, root)
    runs: dict[RunId, list[tuple[tuple[int, ...], Path, str]]] = defaultdict(list)
    for path, match in matches.items():
        fields = match.groupdict()
        label, trial = fields.pop("label"), fields.pop("trial", None)
        guess = RunId() if "subject" in fields else inferred[path]._replace(run="")
        run_id = RunId(*(_without_zeros(name or "1") for name in guess._replace(**fields)))
        number = tuple(map(int, re.findall(r"\d+", trial or stem_of(Path(unlabelled[path])))))
        runs[run_id].append((number, path, _without_zeros(label)))
    entries = []
    for run_id, trials in runs.items():
        # Numbers that start again for each class give no order. The classes then stay in blocks,
        # which is the order that is worst for a score: drift could explain it.
        trial_of = {
            path: repr((run_id, label, matches[path].groupdict().get("trial", path)))
            for _, path, label in trials
        }
        n_trials = len(set(trial_of.values()))
        if has_order := len({number for number, _, _ in trials}) == n_trials:
            trials.sort()
        else:
            trials.sort(key=lambda trial: (natural_order(trial[2]), trial[0]))
        first, files = trials[0][1], tuple((path, label) for _, path, label in trials)
        name = f"{names[first]} and {len(trials) - 1} more" if trials[1:] else names[first]
        groups = tuple(trial_of[path] for path, _ in files) if n_trials < len(files) else ()
        entries.append(
            Entry(first, name, *run_id, trials=files, has_order=has_order, trial_groups=groups)
        )
    return _in_order(entries)


def _in_order(entries: list[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: [natural_order(name) for name in entry.run_id])


def _short_names(names: list[str], are_exact: bool) -> list[str]:
    """The names without leading zeros. With `are_exact`, 1 and 01 stay two names."""
    counts = Counter(map(_without_zeros, set(names)))
    return [
        name if are_exact and counts[_without_zeros(name)] > 1 else _without_zeros(name)
        for name in names
    ]


def _without_zeros(name: str) -> str:
    return str(int(name)) if name.isdecimal() else name


def _from_bids(path: Path) -> RunId:
    entities = bids_entities(path)
    return RunId(*(entities.get(key, "") for key in ("sub", "ses", "run")))


def _from_names(names: dict[Path, str], root: Path) -> dict[Path, RunId]:
    """Read words such as S01, day2 and run3, if every file has one. Otherwise use the folders."""
    fields: dict[Path, dict[str, str]] = {path: {} for path in names}
    folders = {path: name.split("/")[:-1] for path, name in names.items()}
    for field, choices in _WORDS.items():
        either = _numbered_word(*choices)
        for word in (_numbered_word(choices[0]), either):
            matches = {path: word.search(name) for path, name in names.items()}
            if field == "subject" and not any(map(either.search, names.values())):
                matches = dict.fromkeys(names, word.fullmatch(root.name))
            numbers = {path: match[1] for path, match in matches.items() if match}
            if len(numbers) == len(names):
                for path, number in numbers.items():
                    fields[path][field] = number
                    folders[path] = [folder for folder in folders[path] if not word.search(folder)]
                break
    # A folder that holds every file tells none of them apart.
    common = set.intersection(*(set(parts) for parts in folders.values()))
    for path, own in fields.items():
        rest = [folder for folder in folders[path] if folder not in common]
        if "subject" not in own and rest:
            own["subject"] = rest.pop(0)
        own.setdefault("session", "-".join(rest))
    return {path: RunId(**own) for path, own in fields.items()}


def _numbered_word(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{'|'.join(words)})[ _-]?(\d+)", re.I)


def _check_unnamed_subjects(run_ids: dict[Path, RunId], names: dict[Path, str]) -> str | None:
    """Several people who are read as one would give a score that describes none of them."""
    nameless = {path: run_id for path, run_id in run_ids.items() if not run_id.subject}
    word = _numbered_word(*_WORDS["subject"])
    numbers = {path: int(match[1]) for path in nameless if (match := word.search(names[path]))}
    others = [names[path] for path in nameless if path not in numbers]
    if len(set(numbers.values())) > 1 and len(numbers) > len(others) > 0:
        raise UserError(
            f"{listing((names[path] for path in numbers), 3)} seem to be of several subjects, but "
            f"the names of {listing(others, 3)} do not say whose they are. Say where a name has "
            "the subject, as in \"dataset.pattern='S{subject}.edf'\"; files that do not fit are "
            "left out."
        )
    if len(set(nameless.values())) == len(nameless):
        return None
    return (
        f"{listing((names[path] for path in nameless), 3)} are read as runs of one person. If "
        "they are of several, say where a name has the subject, as in "
        "\"dataset.pattern='{subject}_*'\"."
    )


def _check_subject_letters(run_ids: dict[Path, RunId], names: dict[Path, str]) -> str | None:
    """S01 and P01 get the same number, but may be a healthy subject and a patient."""
    word = _numbered_word(*_WORDS["subject"])
    first: dict[str, re.Match[str]] = {}
    for path, run_id in run_ids.items():
        if (match := word.search(names[path])) and match[1] == run_id.subject:
            other = first.setdefault(_without_zeros(run_id.subject), match)
            if other[0][0].lower() != match[0][0].lower():
                return (
                    f"{other.string} and {match.string} are read as one person. If they are two, "
                    "make the letter a part of the subject, as in "
                    "\"dataset.pattern='{subject}.edf'\"."
                )
    return None


def _with_distinct_runs(entries: list[Entry]) -> list[Entry]:
    """Give longer run names to files that would share one, as two BIDS tasks would."""
    for rename in (
        lambda entry: "-".join(filter(None, [bids_entities(entry.path).get("task"), entry.run])),
        lambda entry: stem_of(entry.path),
        lambda entry: entry.name,
    ):
        counts = Counter(entry.run_id for entry in entries)
        entries = [
            entry._replace(run=rename(entry)) if counts[entry.run_id] > 1 else entry
            for entry in entries
        ]
    return entries
