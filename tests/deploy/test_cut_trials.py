"""A loaded decoder on epochs and arrays, against the same decoder on the whole recording."""

import mne
import numpy as np
import pytest

import bcirun
from bcirun.errors import Notice, UserError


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
