from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bcirun
from bcirun.cli.main import app
from bcirun.commands.predict import Source, predict
from bcirun.commands.train import train
from bcirun.config.expand import read_request
from bcirun.core.errors import Notice, UserError
from bcirun.deploy.trained import Channel

CSP = "features=csp model=lda"


def test_channels_may_come_in_any_order_and_spelling_and_without_unused_eyes(trained, as_raw):
    _, path, recording = trained(f"{CSP} preprocessing.ica=true preprocessing.reject=5")
    decoder, raw = bcirun.load(path), as_raw(recording)
    expected = decoder.predict(raw)
    assert (expected["y_true"] == expected["y_pred"]).mean() > 0.7
    raw.reorder_channels(raw.ch_names[::-1]).drop_channels("EOG")
    raw.rename_channels({"C3": "EEG C3-Ref", "Fz": "FZ"})
    pd.testing.assert_frame_equal(decoder.predict(raw), expected)
    with pytest.raises(UserError, match="needs the channels Cz, P4, which the Raw lacks"):
        decoder.predict(raw.drop_channels(["Cz", "P4"]))


def test_one_electrode_does_not_stand_for_two_bipolar_channels(trained):
    decoder, _, recording = trained(CSP)
    bipolar = replace(decoder, channels=(Channel("C3-P3", "eeg"), Channel("C3-F3", "eeg")))
    with pytest.raises(UserError, match="needs the channels C3-P3, C3-F3"):
        bipolar.places_in(recording)


def test_a_needed_channel_that_is_marked_bad_is_pointed_out(trained, as_raw):
    _, path, recording = trained(CSP)
    raw = as_raw(recording)
    raw.info["bads"] = ["C3"]
    with pytest.warns(Notice, match="uses C3, which the Raw marks as bad"):
        bcirun.load(path).predict(raw)


def test_scores_on_trials_of_one_class_come_with_a_warning(trained, as_raw, tmp_path, notes):
    _, path, recording = trained(CSP)
    lefts = tuple(event for event in recording.events if event.label == "left")
    as_raw(replace(recording, events=lefts)).save(tmp_path / "x_raw.fif", verbose="error")
    predict(Source(path, [str(tmp_path / "x_raw.fif")], []), tmp_path / "p.csv", notes)
    assert "Important: The recordings have no trial of right" in notes.text


def test_eyes_that_are_decoded_from_are_needed(trained):
    assert "EOG" in bcirun.load(trained("preprocessing.eog=true")[1]).channels


@pytest.mark.parametrize("sfreq", [100, 250])
def test_another_rate_is_resampled(sfreq, trained, as_raw):
    _, path, recording = trained("")
    decoder, raw = bcirun.load(path), as_raw(recording)
    expected = decoder.predict(raw)["score_left"]
    with pytest.warns(Notice, match=f"resampled from {sfreq} to the decoder's 128 Hz"):
        table = decoder.predict(raw.resample(sfreq, verbose="error"))
    np.testing.assert_allclose(table["score_left"], expected, atol=0.01)


def test_a_rate_too_low_for_the_band_is_refused(trained, as_raw):
    _, path, recording = trained("")
    with pytest.raises(UserError, match=r"has 60 Hz.*up to 32 Hz.*preprocessing.resample=60"):
        bcirun.load(path).predict(as_raw(recording).resample(60, verbose="error"))


def test_without_events_a_window_slides_and_agrees_with_the_trials(trained, as_raw):
    _, path, recording = trained(CSP)
    decoder = bcirun.load(path)
    with pytest.warns(Notice, match="has no events"):
        sliding = decoder.predict(as_raw(recording, events=False))
    assert set(sliding["y_true"]) == {""}
    np.testing.assert_allclose(sliding["stop"], 3 + 0.1 * np.arange(len(sliding)), atol=0.5 / 128)
    trials = decoder.predict(as_raw(recording))
    dense = decoder.predict(as_raw(recording), step=1 / 128).set_index("start").loc[trials["start"]]
    np.testing.assert_allclose(dense["score_left"], trials["score_left"], atol=1e-9)
    assert dense["y_true"].tolist() == trials["y_true"].tolist()


def test_a_training_recording_is_known_in_another_format(trained, tiny, as_raw, tmp_path, notes):
    _, path, new = trained(CSP)
    request = read_request(tiny)
    old = request.jobs()[0].dataset.load("1")[1]
    for recording, is_known in ((new, False), (old, True)):
        raw = as_raw(recording.pick(recording.names[::-1]))
        raw.crop(tmax=40, include_tmax=False).export(tmp_path / "x.edf", overwrite=True)
        predict(Source(path, [str(tmp_path / "x.edf")], []), tmp_path / "p.csv", notes)
        assert ("among the training data (subject 1, session 1, run 2)" in notes.text) == is_known


def test_overrides_reach_the_reader_of_a_bare_table(trained, tmp_path):
    _, path, recording = trained(CSP)
    table, out = tmp_path / "x.csv", tmp_path / "p.csv"
    pd.DataFrame(recording.excerpt(5).signal.T, columns=recording.names).to_csv(table, index=False)
    words = ["predict", str(path), str(table), "dataset.sfreq=128", "dataset.unit=uV", "--out"]
    assert CliRunner().invoke(app, [*words, str(out)]).stdout.startswith("21 rows")
    assert "is left alone" in str(CliRunner().invoke(app, [*words, str(table)]).exception)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model=svm", "settled when the decoder was trained"),
        ("task.classes={lefd:T1}", "Did you mean left"),
        ("task.classes={left:right}", "more than one class"),
        ("task.classes=[T1,T2]", "left:EVENT"),
    ],
)
def test_overrides_that_cannot_apply_are_refused(override, message, trained, tiny, tmp_path, notes):
    with pytest.raises(UserError, match=message):
        predict(Source(trained(CSP)[1], [], [*tiny, override]), tmp_path / "p.csv", notes)


def test_a_bare_bnci_file_has_the_trials_of_the_data_set(data_dir, tmp_path, notes):
    own = [f"data_dir={data_dir}", "dataset=bnci2015_002"]
    words = [*own, "dataset.runs=[1,2]", f"output_dir={tmp_path}"]
    train(words, path := tmp_path / "d.bci", [], notes)
    sources = (
        Source(path, [], [*own, "dataset.runs=[3]"]),
        Source(path, [str(next(data_dir.rglob("S01.mat")))], ["dataset.signal_variable=data.3.X"]),
    )
    expected, bare = (predict(one, tmp_path / "p.csv", notes).table for one in sources)
    assert bare["y_true"].tolist() == expected["y_true"].tolist()
    np.testing.assert_allclose(bare["score_move"], expected["score_move"], atol=0.02)
