"""One random recording, written in every format that can be written here, and read back."""

import os
import re

import mne
import numpy as np
import pandas as pd
import pytest
from file_writers import (
    UNIX_TIME,
    cell,
    structs,
    write_bci2000,
    write_brainvision,
    write_csv,
    write_edf,
    write_eeglab,
    write_xdf,
)
from scipy.io import savemat

from bcirun.core.errors import UserError
from bcirun.datasets.files.dataset import Files

pytestmark = pytest.mark.filterwarnings("ignore")

SECONDS = 8
MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
ELECTRODES = ["Fp1", "AFz", "FC5", "C3", "Cz", "C4", "CP2", "POz", "T7", "O2"]


class Made:
    """A recording with a gap of whole seconds. Formats that cannot hold a gap have it filled."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.sfreq = int(rng.choice([100, 128, 160, 250, 256, 500]))
        self.unit = str(rng.choice(list(MICROVOLTS)))
        self.names = rng.permutation(ELECTRODES)[: rng.integers(2, 6)].tolist()
        spellings = rng.choice(["{}", "EEG {}", "{}-REF", "{}."], len(self.names))
        self.labels = [
            spelling.format(rng.choice([name, name.upper(), name.lower()]))
            for spelling, name in zip(spellings, self.names, strict=True)
        ]
        self.x = rng.normal(0, 20, (len(self.names), SECONDS * self.sfreq)).round(1)
        self.stored = self.x / MICROVOLTS[self.unit]
        self.times = np.arange(self.x.shape[1]) / self.sfreq
        gap = rng.integers(2, 5) + np.arange(rng.integers(0, 3))
        self.present = ~np.isin(np.floor(self.times), gap)
        self.cues = np.sort(rng.choice(np.flatnonzero(self.present)[10:-10:10], 6, replace=False))
        self.codes = rng.integers(1, 200, 6)
        self.notes = list(zip(self.times[self.cues], self.codes.astype(str).tolist(), strict=True))
        self.marker = np.zeros(self.x.shape[1], int)
        self.marker[self.cues] = self.codes
        self.with_gap = np.where(self.present, self.x, np.nan)
        self.separator = str(rng.choice([",", ";", "\t"]))


def as_edf(made, path, _):
    channels = dict(zip(made.labels, made.stored[:, made.present], strict=True))
    starts = made.times[made.present][:: made.sfreq].astype(int)
    write_edf(path, channels, made.notes, dict.fromkeys(channels, made.unit), starts, len(starts))
    return made.with_gap, {}


def raw_of(made, x):
    raw = mne.io.RawArray(x / 1e6, mne.create_info(made.labels, made.sfreq, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(made.times[made.cues], 0, made.codes.astype(str)))


def as_edf_by_edfio(made, path, _):
    raw_of(made, made.x).export(path, verbose="error")
    return made.x, {}


def as_fif(made, path, _):
    raw_of(made, made.with_gap).save(path, verbose="error")
    return made.with_gap, {}


def as_gdf(made, path, write_gdf):
    write_gdf(path, made.with_gap, made.labels, made.sfreq, np.c_[made.cues, made.codes])
    return made.with_gap, {}


def as_brainvision(made, path, _):
    write_brainvision(
        path, made.x, made.labels, made.sfreq, made.notes, made.unit.replace("u", "µ")
    )
    return made.x, {}


def as_eeglab(made, path, _):
    events = structs(type=made.codes.astype(float), latency=made.cues + 1.0)
    write_eeglab(path, made.with_gap, made.labels, made.sfreq, events)
    return made.with_gap, {}


def as_xdf(made, path, _):
    channels = [(label, made.unit) for label in made.labels]
    eeg = ("EEG", made.sfreq, 9 + made.times[made.present], made.stored[:, made.present], *channels)
    write_xdf(path, [eeg, ("Markers", 0, 9 + made.times[made.cues], made.codes)])
    return made.with_gap, {}


def as_bci2000(made, path, _):
    gain = f"{0.05 / MICROVOLTS[made.unit]:g}{made.unit.replace('u', 'mu')}"
    sample_type = {"V": "float32", "mV": "int32"}.get(made.unit, "int16")
    write_bci2000(path, made.x, made.labels, made.sfreq, made.marker, gain, sample_type)
    return made.x, {}


def as_csv(made, path, _):
    names = [f"{label} ({made.unit})" for label in made.labels]
    table = pd.DataFrame(made.stored.T, columns=names)
    table = table.assign(timestamp=UNIX_TIME + made.times, marker=made.marker)[made.present]
    write_csv(path, table, sep=made.separator, decimal=",."[made.separator != ";"])
    return made.with_gap, {}


def as_arrays(made, path, _):
    variables = {"X": np.where(made.present, made.stored, np.nan), "fs": made.sfreq}
    variables |= {"y": made.codes, "onsets": made.cues + (path.suffix == ".mat")}
    if path.suffix == ".mat":
        savemat(path, variables | {"ch_names": cell(made.labels)})
    elif path.suffix == ".npz":
        np.savez(path, **variables, ch_names=made.labels)
    else:
        for name, value in (variables | {"ch_names": made.labels}).items():
            np.save(path.with_stem(name), value)
    return made.with_gap, {"unit": made.unit}


WRITERS = {
    "a.edf": as_edf, "a.bdf": as_edf, "edfio.edf": as_edf_by_edfio, "a_raw.fif": as_fif,
    "a.gdf": as_gdf, "a.vhdr": as_brainvision, "a.set": as_eeglab, "a.xdf": as_xdf,
    "a.dat": as_bci2000, "a.csv": as_csv, "a.mat": as_arrays, "a.npz": as_arrays,
    "X.npy": as_arrays,
}  # fmt: skip


@pytest.mark.parametrize("name", WRITERS)
def test_what_is_written_is_read_back(name, tmp_path, load, write_gdf):
    for seed in range(8):
        made, path = Made(seed), tmp_path / str(seed) / name
        path.parent.mkdir()
        expected, keys = WRITERS[name](made, path, write_gdf)
        recording = load(path.parent, **keys)
        assert (recording.names, recording.sfreq) == (tuple(made.names), made.sfreq)
        np.testing.assert_allclose(recording.signal, expected, atol=0.01)
        events = [
            (round(event.onset * made.sfreq), float(event.label)) for event in recording.events
        ]
        assert events == list(zip(made.cues, made.codes, strict=True))


def damage(content, rng):
    """Mostly of the start of the file, where its header is."""
    at = int(rng.integers(len(content) if rng.random() < 0.25 else min(len(content), 1600)))
    words = [b"0", b"-1", b"99999999", b"1e308", b"1e-300", b"nan", b"inf", b"", b"\n", b'"', b"\0"]
    word = words[rng.integers(len(words))]
    numbers = list(re.finditer(rb"-?[\d.]+", content[:2000]))
    start, stop = numbers[rng.integers(len(numbers))].span()
    return [
        content[:at],
        content[:at] + rng.bytes(4) + content[at + 4 :],
        content[:at] + word + content[at:],
        content[:at] + content[at + int(rng.integers(1, 200)) :],
        content[:start] + word + content[stop:],
        content[:start] + word + content[start + len(word) :],
    ][rng.integers(6)]


def tables_beside(made):
    return {
        "sub-1_eeg_events.csv": pd.DataFrame(made.notes, columns=["onset", "label"]).assign(
            duration=0.5
        ),
        "sub-1_eeg_events.txt": pd.DataFrame({"trial": range(6), "label": made.codes}),
        "sub-1_channels.tsv": pd.DataFrame({"name": made.labels, "type": "EEG", "low_cutoff": 0.1}),
    }


@pytest.mark.parametrize(
    "name", ["a.edf", "a.bdf", "a.dat", "a.csv", "a.npz", *tables_beside(Made(0))]
)
def test_a_damaged_file_is_read_or_refused(name, tmp_path):
    """BCIRUN_FUZZ_ROUNDS asks for a longer search."""
    made, path, rng = Made(11), tmp_path / name, np.random.default_rng(0)
    if name not in WRITERS:
        as_edf(made, tmp_path / "sub-1_eeg.edf", None)
        write_csv(path, tables_beside(made)[name], sep="\t" if path.suffix == ".tsv" else ",")
    else:
        WRITERS[name](made, path, None)
    content, outcomes = path.read_bytes(), set()
    for _ in range(int(os.environ.get("BCIRUN_FUZZ_ROUNDS", 40))):
        path.write_bytes(damage(content, rng))
        try:
            dataset = Files(path=tmp_path, unit=made.unit)
            (recording,) = dataset.load(dataset.all_subjects()[0])
        except UserError:
            outcomes.add("refused")
        else:
            assert recording.signal.nbytes < 50e6
            assert np.isfinite([event.onset for event in recording.events]).all()
            outcomes.add("read")
    assert "refused" in outcomes
