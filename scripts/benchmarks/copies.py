"""How many planted copies and overlaps the search finds in real EEG, and what it costs.

    python scripts/benchmarks/copies.py DATA_DIR

DATA_DIR holds people 1 to 12 of EEGMMIDB. Each case has 360 windows that share nothing, and 120 of
them are given a partner. A pair is found if the two end up in one group.
"""

import sys
import warnings
from time import process_time

import numpy as np
from scipy.signal import butter, sosfiltfilt
from threadpoolctl import threadpool_limits

from bcirun.api.rows import ready_cut
from bcirun.api.trials import read_trials
from bcirun.config.expand import read_request
from bcirun.datasets.copies import repeated_pieces

SFREQ, N_ROWS, N_PLANTED = 160, 360, 120
MONTAGES = {"64 channels": slice(None), "8": [8, 10, 12, 21, 23, 33, 48, 52], "3": [8, 10, 12]}


def noisy(x, rng):
    return x + 0.1 * x.std(axis=-1, keepdims=True) * rng.normal(size=x.shape)


def rescaled(x, rng):
    return np.round((x * rng.uniform(0.1, 10) + rng.normal(0, 500, (len(x), 1))) / 0.1) * 0.1


CHANGES = {
    "exact": lambda x, rng: x,
    "gain, offset, precision": rescaled,
    "channel order": lambda x, rng: rng.permutation(x),
    "10% noise": noisy,
    "all of these": lambda x, rng: rng.permutation(rescaled(noisy(x, rng), rng)),
    "each channel z-scored": lambda x, rng: 20 * x / x.std(axis=1, keepdims=True),
}


def groups_of(x):
    y = np.arange(len(x)) % 2
    trials = read_trials(x, sfreq=SFREQ if x.ndim == 3 else None)
    return ready_cut(trials, y, None, None, None, None).samples.rows["trial_id"]


def planted(recordings, channels, seconds, overlap, change, features=None):
    """The share of the planted pairs that is found, and the number of rows linked in error."""
    rng, n_times = np.random.default_rng(0), seconds * SFREQ
    slots = [(signal, 2 * n_times * slot) for signal in recordings for slot in range(28)]
    chosen = [slots[place] for place in rng.permutation(len(slots))[:N_ROWS]]
    shift = round((1 - overlap) * n_times)
    rows = [signal[channels, at : at + n_times] for signal, at in chosen]
    partners = [signal[channels, at + shift :][:, :n_times] for signal, at in chosen[:N_PLANTED]]
    if features:
        rows = features(np.array(rows))
        group = groups_of(np.vstack([rows, change(rows[:N_PLANTED], rng)]))
    else:
        group = groups_of(np.array(rows + [change(x, rng) for x in partners]))
    return np.mean(group[:N_PLANTED] == group[N_ROWS:]), N_ROWS - len(set(group[:N_ROWS]))


def band_powers(x):
    powers = np.abs(np.fft.rfft(x)[..., 8:72]) ** 2
    return np.log(powers.reshape(len(x), -1, 16).mean(axis=2))


def row(title, results):
    cells = " | ".join(f"{100 * share:.0f}" for share, _ in results)
    print(f"| {title} | {cells} | {sum(n_false for _, n_false in results)} |", flush=True)


def seconds_for(function, *arguments):
    began = process_time()
    function(*arguments)
    return process_time() - began


def false_links():
    """Simulated sets of both kinds of signal, with each confound."""
    n_linked = 0
    for seed in range(200):
        confound = ("null", "eog", "offset", "time", "pre_cue")[seed % 5]
        sizes = f"dataset.n_trials={8 + seed % 3 * 4}", f"dataset.effect={seed % 4}"
        overrides = ["dataset=simulated", f"seed={seed}", *sizes]
        ecog = "dataset.signal=ecog", "dataset.sfreq=400"
        overrides += ecog if seed % 10 == 0 else [f"dataset.confound={confound}"]
        recordings = read_request(overrides, []).jobs()[0].dataset.load("1")
        n_linked += bool(repeated_pieces([lambda own=recordings: own]))
    print(f"{n_linked} of 200 simulated sets have a false link.")


def main(data_dir):
    overrides = [
        "dataset=eegmmidb",
        f"dataset.subjects={list(range(1, 13))}",
        f"data_dir={data_dir}",
    ]
    dataset = read_request(overrides, []).jobs()[0].dataset
    people = [dataset.load(subject) for subject in dataset.chosen_subjects()]
    signals = [recording.signal for recordings in people for recording in recordings]

    print("| Windows | Overlap |", " | ".join(CHANGES), "| False links |")
    for montage, channels in MONTAGES.items():
        for seconds, overlap in ((2, 1), (2, 0.5), (2, 0.25), (1, 0.25)):
            results = [
                planted(signals, channels, seconds, overlap, how) for how in CHANGES.values()
            ]
            row(f"{montage}, {seconds} s | {overlap:g}", results)
    band = butter(4, [0.3, 3], "band", fs=SFREQ, output="sos")
    slow = [sosfiltfilt(band, signal[MONTAGES["8"]]) for signal in signals]
    for overlap in (1, 0.5, 0.25):
        results = [planted(slow, slice(None), 2, overlap, how) for how in CHANGES.values()]
        row(f"8, 2 s, at 0.3 to 3 Hz | {overlap:g}", results)
    feature_changes = [
        lambda x, rng: x,
        lambda x, rng: np.float32(3 * x + 5),
        lambda x, rng: rng.permutation(x, axis=1),
        lambda x, rng: noisy(x.T, rng).T,
    ]
    for montage, channels in MONTAGES.items():
        results = [planted(signals, channels, 2, 1, how, band_powers) for how in feature_changes]
        row(f"4 band powers of {montage} | 1", results)

    search = seconds_for(repeated_pieces, [lambda own=own: own for own in people])
    print(f"The search of 12 people takes {search:.2f} s of CPU.")
    windows = [
        signal[MONTAGES["8"], :19200].reshape(8, -1, SFREQ).swapaxes(0, 1) for signal in signals
    ]
    x = np.concatenate(windows)
    few, many = (
        min(seconds_for(groups_of, x[:n]) for _ in range(3)) for n in (len(x) // 10, len(x))
    )
    print(f"{len(x)} rows take {many / few:.1f} times as long as {len(x) // 10}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(sys.argv[1])
        false_links()
