"""A user's project: a recording with a clear effect on C3 and C4, and files of their own."""

from pathlib import Path
from textwrap import dedent

import edfio
import numpy as np

CHANNELS = ("C3", "C4", "F3", "F4", "P3", "P4", "Fz", "Pz")
TASK = ("dataset=files", "task.classes=[left,right]", "task.tmin=0", "task.tmax=2", "model=lda")


def write_recording(path, effect=True, seed=0):
    sfreq, random = 100, np.random.default_rng(seed)
    signal = random.normal(0, 10, (len(CHANNELS), 185 * sfreq))
    cues = []
    for trial, side in enumerate(random.permutation([0, 1] * 30)):
        onset = 2 + 3 * trial
        signal[side, onset * sfreq : (onset + 2) * sfreq] *= 3 if effect else 1
        cues.append(edfio.EdfAnnotation(onset, None, ("left", "right")[side]))
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension="uV")
        for name, row in zip(CHANNELS, signal, strict=True)
    ]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=cues).write(path)


def write_files(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(dedent(text))


def score(sweep):
    ((_, job),) = sweep.ended()
    assert job.status == "done", job.record["error"]
    return job.scoring.summary["balanced_accuracy"]
