"""Two data sets as one, to train on the first and test on the second."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import BRAIN_TYPES, Classes, Recording
from bcirun.datasets.base import Dataset, Missing, Progress
from bcirun.datasets.suggestion import event_labels

Labels = dict[str, list[str]]
"""The events of each class, by its name."""

_TRAIN, _TEST = "train/", "test/"


def is_test_subject(subjects: NDArray[np.str_]) -> NDArray[np.bool_]:
    return np.strings.startswith(subjects, _TEST)


@dataclass(kw_only=True)
class Pair(Dataset):
    """Keeps the channels that both sets have. The classes of `test` get the names of `train`'s."""

    train: Dataset
    test: Dataset
    seed: int = 0

    def __post_init__(self) -> None:
        origins = self.train.origin, self.test.origin
        vars(self)["origin"] = min(origins, key=("simulated", "user", "public").index)

    def all_subjects(self) -> list[str]:
        sides = (_TRAIN, self.train), (_TEST, self.test)
        return [side + name for side, dataset in sides for name in dataset.chosen_subjects()]

    def files(self, subject: str) -> Mapping[str, Path]:
        dataset, name = self._owner(subject)
        return dataset.files(name)

    def digests(self, subject: str, digest_of_file: Callable[[Path], str]) -> dict[str, str]:
        dataset, name = self._owner(subject)
        own = dataset.digests(name, digest_of_file)
        # The channels and the rate come from each side's first subject.
        for side, first in zip((_TRAIN, _TEST), (self.train, self.test), strict=True):
            digests = first.digests(first.chosen_subjects()[0], digest_of_file)
            own |= {side + key: digest for key, digest in digests.items()}
        return own

    def missing(self) -> list[Missing]:
        return [*self.train.missing(), *self.test.missing()]

    def fetch(self, progress: Progress) -> None:
        for dataset in (self.train, self.test):
            if dataset.missing():
                dataset.fetch(progress)

    def default_classes(self) -> Classes | None:
        return self.train.default_classes()

    def default_trial_length(self) -> float | None:
        lengths = self.train.default_trial_length(), self.test.default_trial_length()
        return min(filter(None, lengths), default=None)

    @property
    def common_sfreq(self) -> float:
        """The lower of the two rates."""
        return self._shared[1]

    def read(self, subject: str) -> Iterable[Recording]:
        (dataset, name), (types, sfreq) = self._owner(subject), self._shared
        renamed = self._renamed() if dataset is self.test else {}
        notify(f"The data sets share {len(types)} channels, at {sfreq:g} Hz.", level="note")
        if both := self._subjects_in_both():
            notify(
                f"dataset and test_dataset both hold the subjects {listing(both)}, so this is "
                "no score for new people. Separate them with dataset.subjects and "
                "test_dataset.subjects.",
                level="important",
            )
        for recording in dataset.load(name):
            events = tuple(
                event._replace(label=renamed.get(event.label, event.label))
                for event in recording.events
            )
            picked = recording.pick(list(types))
            yield replace(picked, subject=subject, events=events, types=tuple(types.values()))

    def _owner(self, subject: str) -> tuple[Dataset, str]:
        return self.test if subject.startswith(_TEST) else self.train, subject.partition("/")[2]

    def _subjects_in_both(self) -> list[str]:
        """The people on both sides. That is known only where both have the same source."""
        keys = {field.name for field in fields(self.train)} - {f.name for f in fields(Dataset)}
        if self.train.origin != "simulated":
            # Other keys, such as eegmmidb's `movement`, choose other runs of the same people.
            keys &= {"name", "path", "function"}
        if type(self.train) is not type(self.test) or any(
            getattr(self.train, key) != getattr(self.test, key) for key in keys
        ):
            return []
        tested = self.test.chosen_subjects()
        return [name for name in self.train.chosen_subjects() if name in tested]

    @cached_property
    def _shared(self) -> tuple[dict[str, str], float]:
        """Each shared channel's type, and the rate. An EOG channel of one set is EOG in both."""
        first, second = (
            side.load(side.chosen_subjects()[0])[0] for side in (self.train, self.test)
        )
        theirs = dict(zip(second.names, second.types, strict=True))
        types = {
            name: kind if theirs[name] in BRAIN_TYPES else theirs[name]
            for name, kind in zip(first.names, first.types, strict=True)
            if name in theirs
        }
        if not any(kind in BRAIN_TYPES for kind in types.values()):
            raise UserError(
                f"The data sets share no EEG or ECoG channel: one has {listing(first.names)}, and "
                f"the other {listing(second.names)}."
            )
        return types, min(first.sfreq, second.sfreq)

    def _renamed(self) -> dict[str, str]:
        """New labels for the events of `test`, so that they fall into the classes of `train`."""
        first, second = (event_labels(side.default_classes()) for side in (self.train, self.test))
        if not first or not second:
            return {}
        pairs = _paired(first, second)
        if any(ours != theirs for ours, theirs in pairs.items()):
            shown = listing(f"{pairs[ours]} as {ours}" for ours in first)
            notify(f"The classes of test_dataset are paired with those of dataset: {shown}.")
        # An unused event of `test` may have the label of a class of `train`, and must not join it.
        renamed = {label: f"{label} (unused)" for labels in first.values() for label in labels}
        for ours, theirs in pairs.items():
            renamed |= {
                label: label if label in first[ours] else first[ours][0] for label in second[theirs]
            }
        return renamed


def _paired(first: Labels, second: Labels) -> dict[str, str]:
    """Pair each class of `first` with one of `second`: by name, and the rest in order."""

    def same_name(ours: str, theirs: str) -> bool:
        return ours.casefold() == theirs.casefold()

    def named_by_event(ours: str, theirs: str) -> bool:
        return ours in second[theirs] or theirs in first[ours]

    pairs: dict[str, str] = {}
    for matches in (str.__eq__, same_name, named_by_event):
        for ours, theirs in product(first, second):
            if ours not in pairs and theirs not in pairs.values() and matches(ours, theirs):
                pairs[ours] = theirs
    if len(pairs) < len(first) != len(second):
        raise UserError(
            f"dataset has the classes {listing(first)}, and test_dataset {listing(second)}. Name "
            "as many of each, in the same order, with dataset.classes and test_dataset.classes."
        )
    free = (name for name in second if name not in pairs.values())
    return {ours: pairs[ours] if ours in pairs else next(free) for ours in first}
