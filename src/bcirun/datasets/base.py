"""What every data set offers, and the choice of subjects, runs and channels that they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

from bcirun.core.bounds import Positive
from bcirun.core.errors import UserError, listing, suggest
from bcirun.core.montage import standard_name
from bcirun.core.recording import Classes, Name, Recording, is_among

Progress = Callable[[str, int, int | None], None]
"""Told a file's name, the bytes fetched so far, and the total if it is known."""


class Missing(NamedTuple):
    """Data that is not on disk yet."""

    address: str
    destination: Path
    n_bytes: int | None


@dataclass(kw_only=True)
class Dataset(ABC):
    """A source of recordings. Building one is cheap: it reads and downloads nothing.

    A field named `data_dir` or `seed` is filled in from the config key of that name.
    """

    origin: ClassVar[Literal["public", "user", "simulated"]] = "public"

    subjects: Sequence[Name] | None = None
    sessions: Sequence[Name] | None = None
    runs: Sequence[Name] | None = None
    channels: Sequence[Name] | None = None
    exclude: Sequence[Name] = ()
    eog: Sequence[Name] = ()
    classes: Classes | None = None
    """The classes of a task that names none."""
    trial_length: Positive | None = None
    """Seconds from the cue, which is time zero, to the end of the trial."""

    @abstractmethod
    def all_subjects(self) -> list[str]: ...

    @abstractmethod
    def files(self, subject: str) -> Mapping[str, Path]:
        """Every file that decides the subject's recordings, by a name that survives a move."""

    @abstractmethod
    def read(self, subject: str) -> Iterable[Recording]:
        """The subject's recordings in time order. It may skip those that are not `wanted`."""

    def digests(self, subject: str, digest_of_file: Callable[[Path], str]) -> dict[str, str]:
        """Digests that change whenever the subject's data does, by the name of what they cover."""
        return {name: digest_of_file(path) for name, path in self.files(subject).items()}

    def missing(self) -> list[Missing]:
        """What `fetch` would download for the chosen subjects. It opens no connection."""
        return []

    def fetch(self, progress: Progress) -> None:  # noqa: B027 - local data needs none
        pass

    def default_classes(self) -> Classes | None:
        return self.classes

    def default_trial_length(self) -> float | None:
        return self.trial_length

    @property
    def common_sfreq(self) -> float | None:
        """The rate to which its recordings must be brought once loaded. None keeps their own."""
        return None

    def event_aliases(self) -> dict[str, str]:
        """Our label for each event that the files themselves call otherwise."""
        return {}

    def chosen_subjects(self) -> list[str]:
        known = self.all_subjects()
        require_all("subjects", self.subjects, known)
        # Where both 1 and 01 exist, each name means only itself.
        exact = set(known) & set(map(str, self.subjects or ()))
        loose = self.subjects and [name for name in self.subjects if str(name) not in exact]
        return [subject for subject in known if subject in exact or is_among(subject, loose)]

    def wanted(self, session: str, run: str) -> bool:
        return is_among(session, self.sessions) and is_among(run, self.runs)

    def load(self, subject: str) -> list[Recording]:
        """The subject's chosen recordings, with the chosen channels."""
        found = list(self.read(subject))
        require_all("sessions", self.sessions, [recording.session for recording in found], subject)
        require_all("runs", self.runs, [recording.run for recording in found], subject)
        chosen = [recording for recording in found if self.wanted(recording.session, recording.run)]
        if not chosen:
            raise UserError(f"Subject {subject} has no recording in the chosen sessions and runs.")
        return self.with_chosen_channels(chosen)

    def with_chosen_channels(self, recordings: Sequence[Recording]) -> list[Recording]:
        known = list(dict.fromkeys(name for recording in recordings for name in recording.names))
        kept = None if self.channels is None else _match("channels", self.channels, known)
        unread = [name for recording in recordings for name in recording.excluded]
        dropped = _match("exclude", self.exclude, known + unread)
        eyes = _match("eog", self.eog, known + unread)
        return [_choose_channels(recording, kept, dropped, eyes) for recording in recordings]


def require_all(
    key: str, chosen: Sequence[Name] | None, known: Sequence[str], subject: str | None = None
) -> None:
    if chosen is not None and not chosen:
        raise UserError(f"dataset.{key} is empty. Name at least one, or leave it null for all.")
    for choice in chosen or ():
        if not any(is_among(name, [choice]) for name in known):
            owner = "the data set" if subject is None else f"subject {subject}"
            raise UserError(
                f"dataset.{key} names {choice}, which {owner} lacks. "
                f"Found: {listing(dict.fromkeys(known))}."
            )


def _match(key: str, given: Sequence[Name], known: Sequence[str]) -> list[str]:
    by_lower_case = {name.lower(): name for name in known}
    matches = []
    for name in map(str, given):
        # A channel may be named by its label in the file, such as `EEG C3-CPz`.
        match = by_lower_case.get(name.lower()) or standard_name(name)
        if match is None or match not in known:
            raise UserError(f"dataset.{key} names {name}: no such channel. {suggest(name, known)}")
        matches.append(match)
    return matches


def _choose_channels(
    recording: Recording, kept: list[str] | None, dropped: list[str], eyes: list[str]
) -> Recording:
    types = {
        name: "eog" if name in eyes else kind
        for name, kind in zip(recording.names, recording.types, strict=True)
    }
    # Eyes and traces are not decoded from, so a choice of channels leaves them in place.
    aside = [name for name, kind in types.items() if kind in ("eog", "trace")]
    names = recording.names if kept is None else dict.fromkeys(kept + aside)
    retyped = replace(recording, types=tuple(types.values()))
    return retyped.pick([name for name in names if name not in dropped])
