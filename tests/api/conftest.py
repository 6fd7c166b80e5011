import mne
import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def noise():
    """60 trials of noise in microvolts, with labels in a random order."""
    rng = np.random.default_rng(0)
    return rng.normal(0, 10, (60, 4, 50)), rng.permutation(np.tile(["left", "right"], 30))


@pytest.fixture
def eegmmidb(data_dir):
    """Imagined left and right fists of people 1 to 3, as a notebook would cut them."""
    parts = []
    for subject in (1, 2, 3):
        for run in (4, 8, 12):
            name = f"S{subject:03}/S{subject:03}R{run:02}.edf"
            path = data_dir / "MNE-eegbci-data/files/eegmmidb/1.0.0" / name
            raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
            raw.filter(8, 32, verbose="error")
            events, ids = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
            place = pd.DataFrame({"subject": subject, "run": run}, range(len(events)))
            parts.append(mne.Epochs(raw, events, ids, -1, 3, None, metadata=place, verbose="error"))
    return mne.concatenate_epochs(parts, verbose="error")
