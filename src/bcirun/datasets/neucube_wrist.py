"""The wrist-movement sample of NeuCube's laboratory: 60 one-second trials from an Emotiv."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import notify
from bcirun.core.recording import Recording, join_trials
from bcirun.datasets.download import Remote
from bcirun.datasets.published import PublishedDataset, on_disk
from bcirun.io.read_errors import damaged, reading

ROOT = (
    "https://raw.githubusercontent.com/KEDRI-AUT/NeuCube-Py/"
    "5d6cda2ad6e1061d5246cfeb41bec035140b91a2/example_data/wrist_movement_eeg"
)
TRIALS_SHA256 = "79493d3b49247e28dcfd750a1d46af7c7495d27dceb69c5f8f5596f8e65358e3"
NAMES = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
N_TRIALS = 60
SFREQ = 128


@dataclass(kw_only=True)
class NeucubeWrist(PublishedDataset):
    def all_subjects(self) -> list[str]:
        return ["1"]

    def remotes(self, subject: str) -> list[Remote]:
        names = [f"sam{number}_eeg.csv" for number in range(1, N_TRIALS + 1)]
        sizes = dict.fromkeys(names, 12_300) | {"tar_class_labels.csv": 120}
        folder = self.data_dir / "neucube-wrist"
        return [Remote((f"{ROOT}/{name}",), folder / name, size) for name, size in sizes.items()]

    def read(self, subject: str) -> Iterator[Recording]:
        *paths, labels_path = map(on_disk, self.remotes(subject))
        trials = np.array([_numbers(path, (SFREQ, len(NAMES))).T for path in paths])
        labels = [f"{code:g}" for code in _numbers(labels_path, (N_TRIALS,))]
        if hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest() != TRIALS_SHA256:
            notify(f"The trials in {labels_path.parent} differ from the published ones.")
        signal, events = join_trials(trials, labels, SFREQ)
        types = ("eeg",) * len(NAMES)
        yield Recording(
            signal, float(SFREQ), NAMES, types, events, source="neucube-wrist", timed=False
        )


def _numbers(path: Path, shape: tuple[int, ...]) -> NDArray[np.float64]:
    with reading(path):
        numbers = np.loadtxt(path, delimiter=",")
    if numbers.shape != shape:
        raise damaged(path, f"its table has the shape {numbers.shape}, not {shape}")
    return numbers
