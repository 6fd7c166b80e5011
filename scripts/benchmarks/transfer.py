"""Decoding a new person beside a plain script, and `bcirun.evaluate` beside scikit-learn."""

import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from processes import BCI_RUN, HERE, run
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from timing import Row, largest_difference, timed
from whole_audit import PEOPLE, PIPELINE, trials_of

import bcirun

_CALIBRATION = "cv=calibration", "cv.n_trials=5,10,15,20,30", "cv.others=true,false"


def rows(data_dir: Path) -> Iterator[Row]:
    work = "Leave one of 12 people out, tangent space with re-centring: the whole command"
    yield _beside_the_script(data_dir, work, "new_person", ["cv=leave_subject_out"], 5)
    work = "A calibration sweep of 10 settings: the whole command"
    yield _beside_the_script(data_dir, work, "calibration", list(_CALIBRATION), 10)
    yield _beside_cross_val_predict(data_dir)


def _beside_the_script(data_dir: Path, work: str, mode: str, keys: list[str], goal: float) -> Row:
    data = "dataset=eegmmidb", f"dataset.subjects={list(PEOPLE)}", f"data_dir={data_dir}"
    with tempfile.TemporaryDirectory() as folder:
        ours = run([*BCI_RUN, *data, "features.recenter=riemannian", *keys], folder)
        results = pd.read_csv(Path(ours.last_line, "results.csv"), dtype={"job": str})
        theirs = run([sys.executable, HERE / "pyriemann_peer.py", data_dir, mode], folder)
    scores = results.groupby(["job", "subject"], sort=False)["accuracy"].mean()
    # One trial of a test run.
    difference = largest_difference(scores, np.ravel(json.loads(theirs.last_line)), 0.067, work)
    agreement = f"{len(scores)} accuracies within {difference:.2g}"
    return Row(
        work,
        "an MNE and pyRiemann script",
        ours.cpu_seconds,
        theirs.cpu_seconds,
        0,
        agreement,
        1,
        goal,
    )


def _beside_cross_val_predict(data_dir: Path) -> Row:
    parts = [trials_of(data_dir, person)[:2] for person in PEOPLE]
    x, y = map(np.concatenate, zip(*parts, strict=True))
    folds, work = (
        StratifiedKFold(5),
        "bcirun.evaluate on pyRiemann's pipeline, with the leak checks",
    )
    with warnings.catch_warnings(action="ignore"):
        ours = timed(lambda: bcirun.evaluate(PIPELINE, x, y, sfreq=160, cv=folds), repeats=2)
        theirs = timed(lambda: cross_val_predict(PIPELINE, x, y, cv=folds), repeats=2)
    predicted = ours.answer.predictions["y_pred"].sort_index().astype(int)
    largest_difference(predicted, theirs.answer, 0, work)
    return Row(
        work, "cross_val_predict", ours.seconds, theirs.seconds, 0, "the same predictions", 0.8, 0.9
    )
