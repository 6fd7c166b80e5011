"""What the data sets share that are downloaded into `data_dir` from known addresses."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bcirun.core.errors import UserError
from bcirun.datasets.base import Dataset, Missing, Progress
from bcirun.datasets.download import OFFLINE_HINT, Remote, download


@dataclass(kw_only=True)
class PublishedDataset(Dataset):
    data_dir: Path

    @abstractmethod
    def remotes(self, subject: str) -> list[Remote]:
        """The files that the subject's chosen recordings need."""

    def files(self, subject: str) -> Mapping[str, Path]:
        return {remote.destination.name: on_disk(remote) for remote in self.remotes(subject)}

    def missing(self) -> list[Missing]:
        return [
            Missing(remote.addresses[0], remote.destination, remote.n_bytes)
            for remote in self._absent()
        ]

    def fetch(self, progress: Progress) -> None:
        for remote in self._absent():
            download(remote, progress)

    def _absent(self) -> list[Remote]:
        needed = (remote for subject in self.chosen_subjects() for remote in self.remotes(subject))
        return [remote for remote in dict.fromkeys(needed) if not remote.destination.is_file()]


def on_disk(remote: Remote) -> Path:
    if not remote.destination.is_file():
        raise UserError(
            f"{remote.destination.name} is not on disk. Download it with bci-run fetch. "
            f"{remote.instructions()} {OFFLINE_HINT}"
        )
    return remote.destination
