"""A loaded decoder on epochs and arrays, against the same decoder on the whole recording."""

import mne
import numpy as np
import pandas as pd
import pytest

import bcirun
from bcirun.api.load import SavedDecoder
from bcirun.commands.sweep import Sweeper
from bcirun.commands.train import fit, only_job
from bcirun.errors import Notice, UserError
from bcirun.sweeps.listener import Listener


def cut(raw, tmin, tmax):
    return mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, verbose="error")


@pytest.mark.parametrize(
    "recipe",
    [
        "preprocessing=none features=logvar model=lda task.tmin=0.5 task.tmax=2",
        "preprocessing=none features=logvar model=lda task.window=0.5 task.tmax=2",
        "features=csp model=lda task.tmin=0.5 task.tmax=2",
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
    _, path, recording = trained("features=csp model=lda task.tmin=0.5 task.tmax=2")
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
    _, path, recording = trained("features=csp model=lda task.tmin=0.5 task.tmax=2")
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
