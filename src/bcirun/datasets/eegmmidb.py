"""PhysioNet's EEG Motor Movement/Imagery data set, in the folder that MNE and MOABB use."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Literal

from bcirun.core.recording import Classes, Recording, is_among
from bcirun.datasets.base import require_all
from bcirun.datasets.download import Remote
from bcirun.datasets.published import PublishedDataset, on_disk
from bcirun.io.file_data import to_recording

ROOTS = (
    "https://physionet.org/files/eegmmidb/1.0.0",
    "https://physionet-open.s3.amazonaws.com/eegmmidb/1.0.0",
)
FOLDERS = (
    "MNE-eegbci-data/files/eegmmidb/1.0.0",
    "MNE-eegbci-data/physiobank/database/eegmmidb",
    "NEMAR/on004362/sourcedata",
    "NEMAR/on004362/sourcedata/1.0.0",
)
"""Where files are saved, and then where an old MNE or MOABB's mirror has left them."""
FIST_RUNS = {"executed": (3, 7, 11), "imagined": (4, 8, 12)}
FEET_RUNS = (5, 6, 9, 10, 13, 14)
FISTS = {"T0": "rest", "T1": "left_fist", "T2": "right_fist"}
FEET = {"T0": "rest", "T1": "both_fists", "T2": "both_feet"}
LABELS = {1: {"T0": "eyes_open"}, 2: {"T0": "eyes_closed"}} | {
    run: FEET if run in FEET_RUNS else FISTS for run in range(3, 15)
}


@dataclass(kw_only=True)
class Eegmmidb(PublishedDataset):
    movement: Literal["imagined", "executed"] = "imagined"
    """Which three fist runs to load, unless `runs` names others."""

    def __post_init__(self) -> None:
        require_all("sessions", self.sessions, ["1"])
        require_all("runs", self.runs, [str(run) for run in LABELS])

    def all_subjects(self) -> list[str]:
        return [str(number) for number in range(1, 110)]

    def default_classes(self) -> Classes:
        labels = [label for run in self._runs() for label in LABELS[run].values()]
        return self.classes or [label for label in dict.fromkeys(labels) if label != "rest"]

    def event_aliases(self) -> dict[str, str]:
        """T1 and T2 have one meaning only among runs of one kind."""
        first, *others = (LABELS[run] for run in self._runs())
        return {
            code: label
            for code, label in first.items()
            if all(other.get(code, label) == label for other in others)
        }

    def remotes(self, subject: str) -> list[Remote]:
        person = f"S{int(subject):03}"
        names = [f"{person}/{person}R{run:02}.edf" for run in self._runs()]
        return [
            Remote(
                tuple(f"{root}/{name}" for root in ROOTS),
                self._place(name),
                2_600_000,
                _sums()[name],
            )
            for name in names
        ]

    def read(self, subject: str) -> Iterator[Recording]:
        from bcirun.io.formats import read_recording

        for run, remote in zip(self._runs(), self.remotes(subject), strict=True):
            path = on_disk(remote)
            recording = to_recording(read_recording(path), self, path.name)
            events = tuple(
                event._replace(label=LABELS[run].get(event.label, event.label))
                for event in recording.events
            )
            yield replace(recording, events=events, subject=subject, run=str(run))

    def _place(self, name: str) -> Path:
        places = [self.data_dir / folder / name for folder in FOLDERS]
        return next(filter(Path.is_file, places), places[0])

    def _runs(self) -> list[int]:
        return [run for run in LABELS if is_among(str(run), self.runs or FIST_RUNS[self.movement])]


@cache
def _sums() -> dict[str, str]:
    """PhysioNet's SHA-256 of each file, from the list that MNE ships."""
    lines = (files("mne") / "data" / "eegbci_checksums.txt").read_text().splitlines()
    return dict(line.split() for line in lines)
