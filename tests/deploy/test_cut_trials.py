"""A loaded decoder on epochs and arrays, against the same decoder on the whole recording."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

import bcirun
from bcirun.api.load import SavedDecoder
from bcirun.commands.sweep import Sweeper
from bcirun.commands.train import fit, only_job
from bcirun.core.recording import join_trials
from bcirun.deploy.offline import predict_recordings
from bcirun.errors import Notice, UserError
from bcirun.sweeps.listener import Listener

CSP = "features=csp model=lda task.tmin=0.5 task.tmax=2"


def cut(raw, tmin, tmax):
    return mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, verbose="error")


@pytest.mark.parametrize(
    "recipe",
    [
        "preprocessing=none features=logvar model=lda task.tmin=0.5 task.tmax=2",
        "preprocessing=none features=logvar model=lda task.window=0.5 task.tmax=2",
        CSP,
    ],
)
def test_epochs_and_an_array_give_the_scores_of_the_recording(trained, as_raw, recipe):
    _, path, recording = trained(recipe)
    decoder, raw = bcirun.load(path), as_raw(recording)
    expected, epochs = decoder.predict(raw), cut(raw, -1, 3)
    table = decoder.predict(epochs.load_data().reorder_channels(raw.ch_names[::-1]))
    assert table["y_true"].tolist() == expected["y_true"].tolist()
    array = 1e6 * epochs.get_data(picks=list(decoder.channels))
    for found in (table, decoder.predict(array, tmin=-1)):
        np.testing.assert_allclose(
            found.filter(like="score_"), expected.filter(like="score_"), atol=1e-3
        )


def test_trials_that_do_not_fit_are_refused_and_a_missing_margin_is_pointed_out(trained, as_raw):
    _, path, recording = trained(CSP)
    decoder, raw = bcirun.load(path), as_raw(recording)
    array = 1e6 * cut(raw, 0.5, 2).get_data(picks=list(decoder.channels))
    with pytest.warns(Notice, match="margin"):
        assert len(decoder.predict(array)) == len(array)
    for bad, words in (
        (cut(raw, 1, 3), r"needs the signal from 0\.5 to 2 s"),
        (array[:, :, :50], "needs the signal"),
        (array[:, 1:], "with the decoder's channels"),
        (array * 1e-6, "in volts"),
    ):
        with pytest.raises(UserError, match=words):
            decoder.predict(bad)


def test_tmin_is_never_ignored_and_never_guessed_in_silence(trained, as_raw):
    _, path, recording = trained(CSP)
    decoder, raw = bcirun.load(path), as_raw(recording)
    for data, words in ((raw, "For a Raw, leave it out"), (cut(raw, -1, 3), "epochs' own -1")):
        with pytest.raises(UserError, match=words):
            decoder.predict(data, tmin=0)
    with pytest.warns(Notice, match=r"only their first 1\.5 s"):
        decoder.predict(1e6 * cut(raw, -1, 3).get_data(picks=list(decoder.channels)))


def test_precomputed_features_are_taken_as_they_are_and_by_their_whole_name(tmp_path):
    rng, marker = np.random.default_rng(0), np.zeros(2000, int)
    marker[20::40] = rng.permutation(np.tile([1, 2], 25))
    x = rng.normal(size=(2, 2000)) + np.convolve(marker == 1, np.ones(10))[:2000]
    x, names = 1e-6 * x, ["C3_alpha", "C4_alpha"]  # A signal of this size would be in volts.
    pd.DataFrame(x.T, columns=names).assign(marker=marker).to_csv(tmp_path / "x.csv", index=False)
    keys = "dataset.sfreq=10 dataset.precomputed=true dataset.span=0.1 task.tmin=0 task.tmax=1"
    words = ["dataset=files", f"dataset.path={tmp_path / 'x.csv'}", f"output_dir={tmp_path}"]
    request, job = only_job([*words, *keys.split(), "model=lda"], [])
    decoder = SavedDecoder(fit(job, Sweeper(request.settings, [], Listener()), twin=False))

    raw = mne.io.RawArray(x, mne.create_info(names, 10, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(np.flatnonzero(marker) / 10, 0, marker[marker > 0]))
    expected, epochs = decoder.predict(raw)["score_1"], cut(raw, 0, 1)
    for data in (epochs, epochs.get_data()):
        np.testing.assert_allclose(decoder.predict(data)["score_1"], expected)
    with pytest.raises(UserError, match="needs the channel C3_alpha"):
        decoder.predict(raw.rename_channels({"C3_alpha": "C3_beta"}))


def stored_one_by_one(recording, tmin, tmax):
    """The recording's trials, as a file of ready-cut trials would give them."""
    sfreq, n_times = recording.sfreq, round((tmax - tmin) * recording.sfreq)
    starts = [round((event.onset + tmin) * sfreq) for event in recording.events]
    trials = [recording.signal[:, start : start + n_times] for start in starts]
    signal, events = join_trials(trials, [event.label for event in recording.events], sfreq, tmin)
    return replace(recording, signal=signal, events=events, timed=False)


def test_resampling_leaves_each_window_at_its_cue(trained, as_raw):
    _, path, recording = trained(f"{CSP} preprocessing.resample=80")
    decoder, epochs = bcirun.load(path), cut(as_raw(recording), -1, 3)
    array = 1e6 * epochs.get_data(picks=list(decoder.channels))
    many = mne.concatenate_epochs([epochs] * 10, verbose="error")
    expected = np.tile(decoder.predict(as_raw(recording))["score_left"], 10)
    for table in (decoder.predict(many), decoder.predict(np.vstack([array] * 10), tmin=-1)):
        np.testing.assert_allclose(table["start"], 0.5, atol=0.5 / 80)
        scores = table["score_left"].to_numpy().reshape(10, -1)
        np.testing.assert_allclose(scores, np.tile(scores[0], (10, 1)), atol=1e-9)
        np.testing.assert_allclose(scores.ravel(), expected, atol=0.05)
    with pytest.warns(Notice, match="margin"):
        assert len(decoder.predict(array[:, :, 192:384])) == len(array)


def test_a_window_in_the_next_stored_trial_is_refused(trained):
    decoder, _, recording = trained("features=csp model=lda task.tmin=2 task.tmax=2.5")
    with pytest.raises(UserError, match=r"do not hold the window from 2 to 2\.5 s"):
        predict_recordings(decoder, [stored_one_by_one(recording, 0, 1.5)])


@pytest.mark.parametrize(
    ("resample", "tmin"), [("", -1), ("preprocessing.resample=80", -1), ("", 0.5)]
)
def test_a_sliding_window_has_the_label_of_its_stored_trial(trained, resample, tmin):
    decoder, _, recording = trained(f"{CSP} task.window=0.5 {resample}".strip())
    many = replace(recording, events=recording.events * 20)
    table = predict_recordings(decoder, [stored_one_by_one(many, tmin, tmin + 2.5)], sliding=True)
    table = table[table["y_pred"] != ""]
    trial, seconds = np.divmod((table["start"] + table["stop"]).to_numpy() / 2, 2.5 + 1 / 128)
    labels = np.array([event.label for event in many.events])[trial.astype(int)]
    is_clear = abs(seconds + tmin) > 1e-6
    assert (table["y_true"] == np.where(seconds > -tmin, labels, ""))[is_clear].all()


def test_trials_of_one_group_are_not_averaged_by_their_true_class(trained):
    decoder, _, recording = trained(CSP)
    plain = stored_one_by_one(recording, -1, 3)
    grouped = replace(plain, trial_groups=("block",) * len(plain.events))
    expected, table = (predict_recordings(decoder, [stored]) for stored in (plain, grouped))
    assert table["score_left"].tolist() == expected["score_left"].tolist()


def test_epochs_have_the_labels_that_the_recording_has(trained, as_raw):
    decoder, _, recording = trained(CSP)
    raw = as_raw(recording)
    truth = raw.annotations.description.tolist()
    swapped = decoder.task.with_event_labels({"left": ["right"], "right": ["left"]})
    table = SavedDecoder(replace(decoder, task=swapped)).predict(cut(raw, -1, 3))
    assert (table["y_true"] != truth).all()
    raw.annotations.rename({"left": "Left", "right": "RIGHT"})
    assert SavedDecoder(decoder).predict(cut(raw, -1, 3))["y_true"].tolist() == truth
