"""The peer's side of transfer.py: a plain script with MNE and pyRiemann.

Usage: pyriemann_peer.py DATA_DIR new_person|calibration. It prints each setting's accuracies.
Covariances are computed once, and each person is centred once.
"""

import json
import sys
from pathlib import Path
from typing import Any

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

PEOPLE, N_TESTED = range(1, 13), 15


def load(person: int) -> tuple[Any, Any]:
    folder, parts = Path(sys.argv[1], f"MNE-eegbci-data/files/eegmmidb/1.0.0/S{person:03}"), []
    for run in (4, 8, 12):
        raw = mne.io.read_raw_edf(folder / f"S{person:03}R{run:02}.edf", preload=True)
        events = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})[0]
        raw.filter(8, 32, method="iir")
        parts.append(mne.Epochs(raw, events, tmin=0, tmax=479 / 160, baseline=None))
    x = np.concatenate([part.get_data(units="uV") for part in parts])
    return Covariances("oas").transform(x), np.concatenate([part.events[:, 2] for part in parts])


def centred(matrices: Any, centre: Any) -> Any:
    whitener = invsqrtm(centre)
    return whitener @ matrices @ whitener


def accuracy(train: list[tuple[Any, Any]], x: Any, y: Any) -> float:
    model = make_pipeline(TangentSpace(), LogisticRegression(max_iter=1000))
    return model.fit(*map(np.concatenate, zip(*train, strict=True))).score(x, y)


def calibrated(person: int, n_trials: int, with_others: bool) -> float:
    x, y = data[person]
    x = centred(x, mean_riemann(x[:n_trials]))
    train = [*others(person) * with_others, (x[:n_trials], y[:n_trials])]
    return accuracy(train, x[-N_TESTED:], y[-N_TESTED:])


def others(person: int) -> list[tuple[Any, Any]]:
    return [aligned[one] for one in PEOPLE if one != person]


mne.set_log_level("error")
data = {person: load(person) for person in PEOPLE}
aligned = {person: (centred(x, mean_riemann(x)), y) for person, (x, y) in data.items()}
if sys.argv[2] == "new_person":
    scores = [[accuracy(others(person), *aligned[person]) for person in PEOPLE]]
else:
    settings = [(n, with_others) for n in (5, 10, 15, 20, 30) for with_others in (True, False)]
    scores = [[calibrated(person, *setting) for person in PEOPLE] for setting in settings]
print(json.dumps(scores))
