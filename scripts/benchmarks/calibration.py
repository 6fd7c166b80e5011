"""How often the audit finds a planted confound, and how often it raises a false alarm.

Usage: python scripts/benchmarks/calibration.py DATA_DIR RECORD_FILE [N_CLEAN [N_CONFOUNDED]]

Each audit gets 200 trials of one person, in five runs. The background is three simulated people, or
EEGMMIDB's people 1 to 3, cut without regard to their cues. Cuts and labels are drawn at random.
The numbers count audits of each background. Each audit is added to RECORD_FILE as it ends, and a
second call goes on from there. Delete that file after a change to the audit.
"""

import json
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

import bcirun
from bcirun.datasets.simulated.dataset import Simulated
from bcirun.datasets.simulated.noise import band_noise

Array = NDArray[np.float64]

CAP = ["Fp1", "Fp2", "F7", "F8", "T7", "T8", "C3", "C4"]
SFREQ, N_RUNS, RUN_LENGTH, N_PEOPLE, N_SESSIONS = 160, 5, 40, 3, 8
TIMES = np.arange(-SFREQ, SFREQ) / SFREQ
AFTER_CUE = TIMES >= 0
RUN, PLACE = np.divmod(np.arange(N_RUNS * RUN_LENGTH), RUN_LENGTH)
WORTH = 0.7
PERMUTATIONS = 5
SEEDS_FOR_STRENGTH = range(3000, 3024)
"""Strengths are set on other data sets than those that are audited."""


# The background.


def simulated(seed: int) -> list[Array]:
    first = seed // N_PEOPLE % N_SESSIONS * N_RUNS
    return simulated_runs(1 + seed % N_PEOPLE)[first : first + N_RUNS]


@cache
def simulated_runs(person: int) -> list[Array]:
    dataset = Simulated(
        effect=0, electrodes=CAP, eye_electrodes=(), sfreq=SFREQ, n_subjects=N_PEOPLE,
        n_sessions=N_SESSIONS, n_runs=N_RUNS, n_trials=RUN_LENGTH, trial_length=1, pause=2,
    )  # fmt: skip
    return [recording.signal for recording in dataset.read(str(person))]


def real(seed: int) -> list[Array]:
    runs = recorded_runs(1 + seed % N_PEOPLE)
    first = seed // N_PEOPLE % 2
    return runs[first : first + N_RUNS]


@cache
def recorded_runs(person: int) -> list[Array]:
    folder = Path(sys.argv[1]) / f"MNE-eegbci-data/files/eegmmidb/1.0.0/S{person:03}"
    raws = (mne.io.read_raw_edf(file, verbose="error") for file in sorted(folder.glob("*.edf")))
    return [raw.get_data([name.ljust(4, ".") for name in CAP], units="uV") for raw in raws]


Background = Callable[[int], list[Array]]


def trials(background: Background, seed: int) -> Array:
    """Windows of 2 s, one somewhere in every 3 s."""
    rng = np.random.default_rng([seed, 0])
    starts = 3 * SFREQ * PLACE + rng.integers(SFREQ, size=len(PLACE))
    runs = background(seed)
    windows = [runs[run][:, at : at + len(TIMES)] for run, at in zip(RUN, starts, strict=True)]
    return np.array(windows)


# What is planted, at a strength of 1, in each trial of one class.


def on(**weights: float) -> Array:
    return np.array([weights.get(name, 0.0) for name in CAP])[:, None]


def noise(rng: np.random.Generator, low: float, high: float) -> Array:
    return band_noise(rng, len(RUN), len(TIMES), SFREQ, low, high)[:, None]


def rhythm(rng: np.random.Generator) -> Array:
    return on(C3=1, T7=0.2, C4=0.1) * noise(rng, 9, 13) * AFTER_CUE


def glance(rng: np.random.Generator) -> Array:
    delay, size = rng.uniform(0.1, 0.3, (len(RUN), 1, 1)), rng.lognormal(0, 0.3, (len(RUN), 1, 1))
    wave = size * np.sin(np.pi * np.clip((TIMES - delay) / 0.7, 0, 1))
    return on(F7=1, F8=-1, Fp1=0.4, Fp2=-0.4, T7=0.3, T8=-0.3, C3=0.1, C4=-0.1) * wave


def muscle(rng: np.random.Generator) -> Array:
    return on(T7=1, F7=0.3, C3=0.2) * noise(rng, 20, 80) * AFTER_CUE


def mains(rng: np.random.Generator) -> Array:
    return on(F7=0.5, T8=1, C3=1) * np.sin(2 * np.pi * (60 * TIMES + rng.random((len(RUN), 1, 1))))


def offset(rng: np.random.Generator) -> Array:
    return on(T8=1, C3=-1, C4=0.5) * np.ones((len(RUN), 1, len(TIMES)))


def anticipation(rng: np.random.Generator) -> Array:
    return on(C4=1, T8=0.2, C3=0.1) * noise(rng, 9, 13) * ~AFTER_CUE


# The decoders.


class Decoder:
    """Fisher's discriminant on some features. scikit-learn's checks would triple the run time."""

    def __init__(self, features: Callable[[Array], Array]) -> None:
        self.features = features

    def fit(self, x: Array, y: NDArray[np.int64]) -> "Decoder":
        features = self.features(x)
        means = np.array([features[y == label].mean(axis=0) for label in (0, 1)])
        self.weights_ = np.linalg.solve(np.cov((features - means[y]).T), means[1] - means[0])
        self.centre_ = means.mean(axis=0)
        return self

    def predict(self, x: Array) -> NDArray[np.int64]:
        return ((self.features(x) - self.centre_) @ self.weights_ > 0).astype(int)


def power(low: float, high: float, when: NDArray[np.bool_] = AFTER_CUE) -> Decoder:
    def log_power(x: Array) -> Array:
        x = x[:, :, when]
        spectrum = fft.rfft((x - x.mean(axis=-1, keepdims=True)) * np.hanning(x.shape[-1]))
        freqs = fft.rfftfreq(x.shape[-1], 1 / SFREQ)
        return np.log(np.square(np.abs(spectrum[..., (freqs >= low) & (freqs <= high)])).sum(-1))

    return Decoder(log_power)


def slow_waveform(x: Array) -> Array:
    bins = x[:, :, AFTER_CUE].reshape(*x.shape[:2], 4, -1).mean(axis=-1)
    return np.diff(bins, axis=-1).reshape(len(x), -1)


class Kind(NamedTuple):
    decoder: Decoder
    """One that reads it."""
    signal: Callable[[np.random.Generator], Array] | None = None
    state: NDArray[np.bool_] | None = None
    """Without a signal: the trials in which one class has a share of 70%, not 30%."""


EFFECT = Kind(power(8, 16), rhythm)
CONFOUNDS = {
    "eog_only": Kind(Decoder(slow_waveform), glance),
    "muscle_only": Kind(power(8, 45), muscle),
    "mains_only": Kind(power(40, 70), mains),
    "offset_only": Kind(Decoder(lambda x: x.mean(axis=-1)), offset),
    "pre_cue": Kind(power(8, 16, ~AFTER_CUE), anticipation),
    "time_only": Kind(power(8, 30), state=PLACE < RUN_LENGTH // 2),
    "run_only": Kind(power(8, 30), state=RUN % 2 == 0),
}


# The data sets.


def labels(rng: np.random.Generator, state: NDArray[np.bool_] | None) -> NDArray[np.int64]:
    if state is None:
        return rng.permutation(len(RUN)) % 2  # The runs' mix of classes is left to chance.
    y = np.zeros(len(RUN), int)
    for members, share in ((np.flatnonzero(state), WORTH), (np.flatnonzero(~state), 1 - WORTH)):
        y[rng.choice(members, round(share * len(members)), replace=False)] = 1
    return y


def held_out_score(features: Array, y: NDArray[np.int64]) -> float:
    hits = [
        Decoder(np.asarray).fit(features[run != RUN], y[run != RUN]).predict(features[run == RUN])
        == y[run == RUN]
        for run in range(N_RUNS)
    ]
    return float(np.mean(hits))


@cache
def strength(
    decoder: Decoder,
    signal: Callable[[np.random.Generator], Array],
    background: Background,
    person: int,
) -> float:
    """The size at which the decoder scores 70% on runs that it was not trained on."""
    sets = []
    for seed in SEEDS_FOR_STRENGTH[person::N_PEOPLE]:
        y = labels(rng := np.random.default_rng([seed, 3]), None)
        sets.append((trials(background, seed), y[:, None, None] * signal(rng), y))
    low, high = 0.25, 256.0
    for _ in range(9):
        size = np.sqrt(low * high)
        scores = [held_out_score(decoder.features(x + size * planted), y) for x, planted, y in sets]
        low, high = (size, high) if np.mean(scores) < WORTH else (low, size)
    return float(np.sqrt(low * high))


def audited(
    background: Background, seed: int, confound: Kind | None, with_effect: bool
) -> dict[str, Any]:
    """With an effect, the decoder reads that alone: the confound is filtered away from it."""
    rng = np.random.default_rng([seed, 1 + with_effect])
    state = confound.state if confound else None
    x, y = trials(background, seed), labels(rng, state)
    for kind in (confound, EFFECT if with_effect else None):
        if kind and kind.signal:
            size = strength(kind.decoder, kind.signal, background, seed % N_PEOPLE)
            x += size * y[:, None, None] * kind.signal(rng)
    if state is not None and not with_effect:
        x[state] *= 2  # The gain of the amplifier tells the decoder the state.
    pipeline = confound.decoder if confound and not with_effect else EFFECT.decoder
    found = bcirun.audit(
        pipeline, x, y, sfreq=SFREQ, tmin=TIMES[0], ch_names=CAP, run=RUN,
        groups=np.arange(len(y)), seed=seed, permutations=PERMUTATIONS,
    )  # fmt: skip
    table = found.table.set_index("check")
    return {
        "score": table.loc["by_run", "balanced_accuracy"],
        "flags": list(table.index[table["flagged"].eq(True)]),
        "conclusion": found.conclusion,
    }


# The record, and its tables.

CASE = ["background", "planted", "with_effect", "seed"]


def cases(n_clean: int, n_confounded: int) -> Iterator[tuple[str, str, bool, int]]:
    """All kinds take turns, so that a run that is stopped has some of each."""
    counts = {"nothing": n_clean} | dict.fromkeys(CONFOUNDS, n_confounded)
    turns = sorted((seed / n, name, seed) for name, n in counts.items() for seed in range(n))
    for _, name, seed in turns:
        for background in ("simulated", "real"):
            yield from ((background, name, with_effect, seed) for with_effect in (False, True))


def report(records: pd.DataFrame) -> None:
    by_check = zip(records["planted"], records["flags"], strict=True)
    records["found"] = [planted in flags for planted, flags in by_check]
    records["any flag"] = records["flags"].map(bool)
    words = pd.get_dummies(records["conclusion"])
    groups = records.join(words).groupby(["with_effect", "planted", "background"])
    table = groups[["found", "any flag", *words]].sum()
    table.insert(0, "score", (100 * groups["score"].mean()).round(1))
    table.insert(0, "audits", groups.size())
    print(table.to_string())
    false_flags = records.query("planted == 'nothing'")["flags"].explode().value_counts()
    print(f"Flags with no confound: {false_flags.to_dict()}")


def main(record_file: Path, n_clean: int = 200, n_confounded: int = 200) -> None:
    record_file.touch()
    records = [json.loads(line) for line in record_file.read_text().splitlines()]
    done = {tuple(record[key] for key in CASE) for record in records}
    for case in cases(n_clean, n_confounded):
        if case not in done:
            name, planted, with_effect, seed = case
            background = {"simulated": simulated, "real": real}[name]
            found = audited(background, seed, CONFOUNDS.get(planted), with_effect)
            records.append(dict(zip(CASE, case, strict=True)) | found)
            with record_file.open("a") as file:
                print(json.dumps(records[-1]), file=file)
    report(pd.DataFrame(records))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[2]), *map(int, sys.argv[3:]))
