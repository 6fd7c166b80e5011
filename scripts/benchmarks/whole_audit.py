"""A whole audit beside scikit-learn's permutation test alone, on EEGMMIDB people 1 to 12."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from processes import BCI_RUN, run
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, permutation_test_score
from sklearn.pipeline import make_pipeline
from timing import Row, largest_difference, timed

import bcirun

PEOPLE, RUNS, PERMUTATIONS = range(1, 13), (4, 8, 12), 99
N_PEOPLE_FROM_PYTHON = 3
PIPELINE = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
PEER = "permutation_test_score on pyRiemann's pipeline"
_ONE_TRIAL = 1 / 45 + 1e-9


def rows(data_dir: Path) -> Iterator[Row]:
    seconds, scores, from_python = [], [], []
    for person in PEOPLE:
        x, y, runs, names = trials_of(data_dir, person)
        # Every labelling costs the peer the same, and all 100 would take it a quarter of an hour.
        peer = timed(partial(_peer, x, y, runs), repeats=0)
        seconds.append(peer.seconds * (1 + PERMUTATIONS) / 2)
        scores.append(peer.answer)
        if len(from_python) < N_PEOPLE_FROM_PYTHON:
            from_python.append(timed(partial(_from_python, x, y, runs, names), repeats=0))

    def row(work: str, ours: float, our_scores: list[float]) -> Row:
        n = len(our_scores)
        difference = largest_difference(our_scores, scores[:n], _ONE_TRIAL, work)
        agreement = f"{n} people's accuracies within {difference:.2g}"
        return Row(work, PEER, ours, sum(seconds[:n]), 0, agreement, 10, 40)

    yield row("A whole audit, 99 permutations: the command", *_command(data_dir))
    yield row(
        "bcirun.audit on pyRiemann's own pipeline",
        sum(timing.seconds for timing in from_python),
        [timing.answer for timing in from_python],
    )


def trials_of(data_dir: Path, person: int) -> tuple[Any, Any, Any, list[str]]:
    folder, parts = data_dir / f"MNE-eegbci-data/files/eegmmidb/1.0.0/S{person:03}", []
    with mne.use_log_level("error"):
        for number in RUNS:
            raw = mne.io.read_raw_edf(folder / f"S{person:03}R{number:02}.edf", preload=True)
            events = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})[0]
            raw.filter(8, 32, method="iir")
            parts.append(mne.Epochs(raw, events, tmin=0, tmax=479 / 160, baseline=None))
        x = np.concatenate([part.get_data(units="uV") for part in parts])
    y = np.concatenate([part.events[:, 2] for part in parts])
    return x, y, np.repeat(RUNS, [len(part) for part in parts]), raw.ch_names


def _peer(x: Any, y: Any, runs: Any) -> float:
    return permutation_test_score(
        PIPELINE, x, y, groups=runs, cv=LeaveOneGroupOut(), n_permutations=1
    )[0]


def _from_python(x: Any, y: Any, runs: Any, names: list[str]) -> float:
    found = bcirun.audit(
        PIPELINE, x, y, run=runs, groups=np.arange(len(y)), sfreq=160, ch_names=names,
        cv="leave_run_out", permutations=PERMUTATIONS,
    )  # fmt: skip
    return found.summary["accuracy"].item()


def _command(data_dir: Path) -> tuple[float, list[float]]:
    """Its CPU time, from the files to the report and MLflow, and each person's accuracy."""
    words = [
        *BCI_RUN, "audit", "dataset=eegmmidb", f"dataset.subjects={list(PEOPLE)}",
        "cv=leave_run_out", f"audit.permutations={PERMUTATIONS}", "executor=in_process",
        f"data_dir={data_dir}",
    ]  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        before = sum(os.times()[2:4])
        run(words, folder)
        seconds = sum(os.times()[2:4]) - before
        (sweep,) = Path(folder, "outputs", "sweeps").glob("*/audit.csv")
        given = pd.read_csv(sweep, dtype={"job": str})["job"][0]
        results = pd.read_csv(sweep.with_name("results.csv"), dtype={"job": str})
    return seconds, results[results["job"] == given].groupby("subject")["accuracy"].mean().tolist()
