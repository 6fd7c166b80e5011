"""BNCI Horizon 2020 set 002-2015: one person with a spinal cord injury opens a hand or relaxes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcirun.core.recording import Event, Recording
from bcirun.datasets.download import Remote
from bcirun.datasets.published import PublishedDataset, on_disk
from bcirun.io.read_errors import reading

ADDRESSES = (
    "https://lampx.tugraz.at/~bci/database/002-2015/S01.mat",
    "http://bnci-horizon-2020.eu/database/data-sets/002-2015/S01.mat",
)
SHA256 = "9efcec62bd294e6618bc636f4c74f2555fcded488109dc366a771a2dea6c897c"
CUE_SECONDS = 5.0


@dataclass(kw_only=True)
class Bnci2015002(PublishedDataset):
    def all_subjects(self) -> list[str]:
        return ["1"]

    def event_aliases(self) -> dict[str, str]:
        return {"1": "Open", "2": "Relax"}

    def remotes(self, subject: str) -> list[Remote]:
        destination = self.data_dir / "bnci-002-2015" / "S01.mat"
        return [Remote(ADDRESSES, destination, 1_827_044, SHA256, sha256_is_official=False)]

    def read(self, subject: str) -> Iterator[Recording]:
        from scipy.io import loadmat

        path = on_disk(self.remotes(subject)[0])
        with reading(path):
            runs = loadmat(path, simplify_cells=True)["data"]
            recordings = [_recording(run, number) for number, run in enumerate(runs, start=1)]
        yield from recordings


def _recording(run: Mapping[str, Any], number: int) -> Recording:
    # The rate is stored as uint8 and the starts as uint16, which overflow in arithmetic.
    sfreq = float(run["fs"])
    names = tuple(str(name) for name in run["channel_names"])
    if run["X"].shape[1] != len(names):
        raise ValueError(f"run {number} has {run['X'].shape[1]} signals and {len(names)} names")
    # `trial_end` is not used: that of the very last trial is 18 s late.
    events = tuple(
        Event((int(start) - 1) / sfreq, CUE_SECONDS, str(run["classes"][int(code) - 1]))
        for start, code in zip(run["trial_start"], run["y"], strict=True)
    )
    return Recording(
        np.ascontiguousarray(run["X"].T, dtype=np.float64),
        sfreq,
        names,
        tuple("eog" if "EOG" in name else "eeg" for name in names),
        events,
        run=str(number),
        source=f"S01.mat, run {number}",
    )
