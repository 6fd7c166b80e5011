"""BCI Competition IV, data set 4: ECoG and finger flexion of three people."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.core.recording import Recording, is_among
from bcirun.datasets.base import require_all
from bcirun.datasets.download import Remote
from bcirun.datasets.published import PublishedDataset, on_disk
from bcirun.io.read_errors import damaged, reading

ADDRESS = (
    "https://stacks.stanford.edu/file/druid:zk881ps0522/"
    "BCI_Competion4_dataset4_data_fingerflexions.zip"
)
SFREQ = 1000.0
FINGERS = ("thumb", "index", "middle", "ring", "little")
BAD_CHANNELS = {"1": (55,), "2": (21, 38), "3": (50,)}


@dataclass(kw_only=True)
class Bciiv4(PublishedDataset):
    """It reads the MAT files in `data_dir/bciiv4`, or else the archive there, without unpacking."""

    drop_bad_channels: bool = False

    def __post_init__(self) -> None:
        require_all("sessions", self.sessions, ["1"])
        require_all("runs", self.runs, ["train", "test"])

    def all_subjects(self) -> list[str]:
        return list(BAD_CHANNELS)

    def remotes(self, subject: str) -> list[Remote]:
        folder = self.data_dir / "bciiv4"
        signals, labels = (sorted(folder.rglob(name))[:1] for name in _file_names(subject))
        paths = signals + labels if signals else [folder / PurePosixPath(ADDRESS).name]
        return [Remote((ADDRESS,), path) for path in paths]

    def read(self, subject: str) -> Iterator[Recording]:
        paths = [on_disk(remote) for remote in self.remotes(subject)]
        signals_name, labels_name = _file_names(subject)
        for run, glove_name in (("train", signals_name), ("test", labels_name)):
            if not is_among(run, self.runs):
                continue
            glove = _variable(paths, glove_name, f"{run}_dg")
            if glove is None and run == "test":
                if self.runs is None:
                    continue
                raise UserError(
                    f"The test run needs its labels. Put {labels_name} beside {paths[0]}."
                )
            ecog = _variable(paths, signals_name, f"{run}_data")
            if ecog is None or glove is None:
                raise damaged(paths[0], f"it lacks {signals_name}")
            yield self._recording(ecog, glove, subject, run)

    def _recording(
        self, ecog: NDArray[Any], glove: NDArray[Any], subject: str, run: str
    ) -> Recording:
        source = f"{_file_names(subject)[0]}, {run}"
        if glove.shape != (len(ecog), len(FINGERS)):
            raise UserError(
                f"{source}: the signal has {len(ecog)} samples, but the glove has {len(glove)} "
                f"of {glove.shape[1]} fingers. They must be equally long, at 1000 Hz, with five "
                "fingers. Use the competition's own files."
            )
        dropped = BAD_CHANNELS[subject] if self.drop_bad_channels else ()
        numbers = [number for number in range(1, ecog.shape[1] + 1) if number not in dropped]
        # Filled row by row, so that the signal is held as floats only once.
        signal = np.empty((len(numbers) + len(FINGERS), len(ecog)))
        for row, number in enumerate(numbers):
            signal[row] = ecog[:, number - 1]
        signal[len(numbers) :] = glove.T
        names = (*map(str, numbers), *FINGERS)
        types = ("ecog",) * len(numbers) + ("trace",) * len(FINGERS)
        return Recording(signal, SFREQ, names, types, subject=subject, run=run, source=source)


def _file_names(subject: str) -> tuple[str, str]:
    return f"sub{subject}_comp.mat", f"sub{subject}_testlabels.mat"


def _variable(paths: list[Path], file_name: str, name: str) -> NDArray[Any] | None:
    """A variable of the MAT file that is among the paths or in an archive; None if it is not."""
    from scipy.io import loadmat

    for path in paths:
        with reading(path):
            if file := path if path.name == file_name else _member(path, file_name):
                return np.asarray(loadmat(file, variable_names=[name])[name])
    return None


def _member(path: Path, file_name: str) -> io.BytesIO | None:
    if path.suffix != ".zip":
        return None
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if PurePosixPath(name).name == file_name]
        return io.BytesIO(archive.read(members[0])) if members else None
