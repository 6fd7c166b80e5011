"""Ready-cut trials keep their own label and their own time zero, in every format."""

import mne
import numpy as np
import pandas as pd
import pytest
from file_writers import (
    NAMES,
    RATE,
    assert_gives_the_trials,
    cell,
    experiment,
    structs,
    write_csv,
    write_eeglab,
    write_experiment,
)
from scipy.io import savemat

from bcirun.core.errors import Notice, UserError
from bcirun.datasets.files.dataset import Files
from bcirun.tasks.base import Slide
from bcirun.tasks.trials import Trials

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")

TRUTH = experiment()


def write_fif(folder, trials, tmin=0.0):
    events = np.c_[TRUTH.cues, 0 * TRUTH.cues, TRUTH.codes]
    info = mne.create_info(list(NAMES), RATE, "eeg")
    epochs = mne.EpochsArray(trials / 1e6, info, events, tmin, verbose="error")
    epochs.save(folder / "a-epo.fif", verbose="error")
    return folder / "a-epo.fif"


def write_fieldtrip(folder, trials, tmin=0.0):
    times = [start + np.arange(trials.shape[2]) / RATE for start in np.resize(tmin, len(trials))]
    data = {"label": cell(NAMES), "trial": cell(trials), "time": cell(times), "fsample": RATE}
    savemat(folder / "a.mat", {"data": data | {"trialinfo": TRUTH.codes[:, None]}})
    return folder / "a.mat"


def write_set(folder, trials):
    numbers = np.arange(len(trials), dtype=float)
    events = structs(type=TRUTH.codes, latency=1 + numbers * trials.shape[2], epoch=1 + numbers)
    return write_eeglab(folder / "a.set", trials.transpose(1, 2, 0), NAMES, RATE, events)


@pytest.mark.parametrize("write", [write_fif, write_fieldtrip, write_set])
def test_cue_time_overrules_the_stored_time_zero(write, tmp_path):
    assert_gives_the_trials(TRUTH, write(tmp_path, TRUTH.trials(50)), cue_time=0.2)


def test_cue_time_on_a_continuous_recording_is_pointed_out(tmp_path, load):
    with pytest.warns(Notice, match="cue_time.*no effect"):
        load(write_experiment(tmp_path / "a.edf", TRUTH), cue_time=0.2)


@pytest.mark.parametrize(
    ("stored_tmin", "tmin", "tmax"), [(1, 0.2, 0.8), (0, -0.8, -0.2), (0, 1.2, 1.8)]
)
def test_a_window_that_would_lie_in_another_trial_is_refused(stored_tmin, tmin, tmax, tmp_path):
    recordings = Files(path=write_fif(tmp_path, TRUTH.trials(), stored_tmin)).load("1")
    task = Trials(classes=[1, 2], tmin=tmin, tmax=tmax, shorten=False)
    with pytest.raises(UserError, match=f"do not hold the window from {tmin} to {tmax} s"):
        task.with_defaults(recordings, None, None).cut(recordings)


def test_sliding_windows_stay_in_their_own_trial(tmp_path):
    recordings = Files(path=write_fif(tmp_path, TRUTH.trials())).load("1")
    task = Trials(classes=[1, 2], window=0.2).with_defaults(recordings, None, None)
    samples, _ = task.cut(recordings, Slide(-0.6, 1.6, 0.2))
    rows = samples.rows[samples.rows["tests"]]
    assert np.unique((rows["stop"] - rows["cue"]).round(3)).tolist() == [0.2, 0.4, 0.6, 0.8, 1]


def test_fieldtrip_pieces_that_keep_the_times_of_the_whole(tmp_path):
    with pytest.warns(Notice, match="no time in common"):
        assert_gives_the_trials(TRUTH, write_fieldtrip(tmp_path, TRUTH.trials(), np.arange(12)))


def test_a_time_that_counts_samples_from_the_cue(tmp_path):
    tables = [
        pd.DataFrame(trial.T, columns=NAMES).assign(time=range(-50, RATE), epoch=i, label=code)
        for i, (trial, code) in enumerate(zip(TRUTH.trials(50), TRUTH.codes, strict=True))
    ]
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", pd.concat(tables)), sfreq=RATE)


def test_the_onsets_of_an_events_table_do_not_reorder_its_labels(tmp_path):
    path, table = write_fif(tmp_path, TRUTH.trials()), tmp_path / "a-epo_events.csv"
    write_csv(table, pd.DataFrame({"onset": 0.0, "label": TRUTH.codes}))
    assert_gives_the_trials(TRUTH, path)
    write_csv(table, pd.DataFrame({"onset": np.arange(12) % 6, "label": TRUTH.codes}))
    with pytest.raises(UserError, match=r"onsets.*go back"):
        assert_gives_the_trials(TRUTH, path)


def test_numbered_variables_are_trials_in_the_order_of_their_numbers(tmp_path):
    trials = {f"data_{number}": trial for number, trial in enumerate(TRUTH.trials(), 1)}
    savemat(tmp_path / "a.mat", dict(sorted(trials.items())) | {"y": TRUTH.codes, "fs": RATE})
    assert_gives_the_trials(TRUTH, tmp_path / "a.mat")
