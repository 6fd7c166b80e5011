import re
from pathlib import Path
from tempfile import mkdtemp

import mne
import numpy as np
import pandas as pd
import pytest
from running import Heard, evaluation_from
from typer.testing import CliRunner

from bcirun.cli.main import app
from bcirun.commands.explore import explore_data
from bcirun.datasets.simulated.noise import band_noise, pink_noise
from bcirun.exploring.erd import p_of_change, ratio_of_means
from bcirun.exploring.person import explore
from bcirun.report.explore.page import _View
from bcirun.results.exploration import all_changes, findings, mean_changes

pytestmark = pytest.mark.filterwarnings("ignore")

NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "P3", "P4", "O1"]
SFREQ, N_TRIALS = 100, 80
ONSETS, LABELS = 3 + 5.0 * np.arange(N_TRIALS), np.resize(["left", "<b>right"], N_TRIALS)


def planted(names=NAMES, gaze=40):
    """In `<b>right`, mu at the fifth channel keeps 40% of its power, and the eyes turn."""
    rng, n_times = np.random.default_rng(0), round((ONSETS[-1] + 5) * SFREQ)
    mu = 20 * band_noise(rng, len(names), n_times, SFREQ, 9, 12)
    x = 10 * band_noise(rng, len(names), n_times, SFREQ, 16, 26)
    x += 10 * pink_noise(rng, len(names), n_times, SFREQ)
    for onset in ONSETS[LABELS == "<b>right"]:
        trial = slice(round(onset * SFREQ), round((onset + 3) * SFREQ))
        mu[4, trial] *= np.sqrt(0.4)
        x[2, trial] += gaze
    x += mu
    x[-1] = 0
    x[-2] *= 5
    x[1, round((ONSETS[7] + 1) * SFREQ)] += 500
    raw = mne.io.RawArray(1e-6 * x, mne.create_info(names, SFREQ, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(ONSETS, 3, LABELS))


def person_from(folder, raw, *overrides):
    raw.save(folder / "1_raw.fif", verbose="error")
    data = ("dataset=files", f"dataset.path={folder}/1_raw.fif")
    evaluation = evaluation_from(folder / "out", *data, *overrides)
    return explore(evaluation, evaluation.source.subjects[0])


def said(*people):
    return " ".join(sentence for sentence, _ in findings(people))


def epochs_of(raw, label):
    events, codes = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, codes[label], -2, 3 - 1 / SFREQ, baseline=None, preload=True)


def change_by_spectra(label, band):
    epochs = epochs_of(planted(), label)
    during, before = (
        epochs.compute_psd("welch", *band, *span, n_fft=SFREQ, n_overlap=75, window="hann")
        for span in ((0, None), (None, -1 / SFREQ))
    )
    during, before = (np.trapezoid(one.get_data().mean(axis=0)) for one in (during, before))
    return 100 * (during / before - 1)


def change_by_filtering(label, band):
    """Another way than ours. It weights a window's ends fully, so its noise is not quite ours."""
    edges = {"l_trans_bandwidth": 1, "h_trans_bandwidth": 1}
    epochs = epochs_of(planted().filter(band[0] + 0.5, band[1] - 0.5, **edges), label)
    power = (epochs.get_data() ** 2).mean(axis=0)
    return 100 * (power[:, epochs.times >= 0].mean(1) / power[:, epochs.times < 0].mean(1) - 1)


@pytest.fixture(scope="module")
def explored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    planted().save(folder / "1_raw.fif", verbose="error")
    words = ["explore", "dataset=files", f"dataset.path={folder}/1_raw.fif", f"output_dir={folder}"]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    (sweep,) = folder.glob("sweeps/*")
    assert result.stdout.split()[-1] == str(sweep)
    assert not (folder / "jobs").exists()
    return sweep


def test_the_planted_change_is_found_at_its_channel_band_and_size(explored):
    table = pd.read_csv(explored / "erd.csv")
    assert ",".join(table) == "subject,class,channel,band,change_percent,ci_low,ci_high"
    first = table.loc[table["change_percent"].idxmin()]
    assert (first["class"], first["channel"], first["band"]) == ("<b>right", "C3", "mu")
    assert first["ci_low"] < -60 < first["ci_high"] < -45
    assert table.query("channel == 'O1'")["change_percent"].isna().all()  # It is flat.


@pytest.mark.parametrize(("band", "edges"), [("mu", (8, 13)), ("beta", (13, 30))])
def test_the_changes_agree_with_mne(explored, band, edges):
    table = pd.read_csv(explored / "erd.csv").query("band == @band")
    for label, rows in table.groupby("class"):
        ours = rows["change_percent"].to_numpy()[:-1]
        assert ours == pytest.approx(change_by_spectra(label, edges)[:-1], abs=0.01)
        by_filter = change_by_filtering(label, edges)
        assert ((rows["ci_low"] < by_filter) & (by_filter < rows["ci_high"]))[:-1].all()


def test_the_page_tells_what_was_planted(explored):
    page = (explored / "explore.html").read_text(encoding="utf-8")
    assert "The fall at C3 is clear" in page
    assert "The eyes move with the class" in page
    assert "at F7 - F8" in page
    assert "has seen the test trials" in page
    assert "<b>" not in page
    assert "Marked as bad: 2 channels (O1 and P4)" in page
    (bad,) = pd.read_csv(explored / "tables" / "explore-bad.csv").to_dict("records")
    assert re.fullmatch(
        r"O1 \(flat\) and P4 \(2[456] times the median power\)", bad["bad channels"]
    )
    assert bad["which"] == f"run 1 at {ONSETS[7]:.1f} s"
    drawn = {path.stem.removeprefix("explore-") for path in explored.glob("figures/*.svg")}
    assert drawn == {"maps", "time-frequency", "evoked", "spectra", "order"}


def test_the_time_courses_have_the_planted_time_and_size(tmp_path):
    person = person_from(tmp_path, planted(), "preprocessing.reject=5")
    mu = person.time_frequency["<b>right", "C3", 10]
    assert mu.loc[0.3:2.7].mean() == pytest.approx(0.4, abs=0.08)
    assert mu.loc[3.3:].mean() == pytest.approx(1, abs=0.25)
    eyes = person.evoked["<b>right", "eyes: F7 - F8"]
    assert [eyes.loc[:-0.1].mean(), eyes.loc[0.1:].mean()] == pytest.approx([0, 40], abs=4)
    assert "Dropped bad trials (preprocessing.reject): 1 of subject 1." in person.notices


def test_still_eyes_are_not_reported(tmp_path):
    assert "The eyes move" not in said(person_from(tmp_path, planted(gaze=0)))


def test_the_interval_covers_the_true_ratio():
    rng = np.random.default_rng(0)
    level = rng.lognormal(0, 0.4, (20, 4000))
    during, before = (size * level * rng.gamma(5, size=level.shape) for size in (0.6, 1))
    _, low, high = ratio_of_means(during, before).T
    assert np.mean((low < 0.6) & (high > 0.6)) == pytest.approx(0.95, abs=0.015)


def test_a_change_whose_interval_just_reaches_zero_has_a_p_of_one_in_twenty():
    assert p_of_change(-20, 0, n_trials=12) == pytest.approx(0.05)


def test_the_largest_change_of_many_channels_of_noise_is_not_called_clear(tmp_path):
    x = np.random.default_rng(0).normal(size=(60, 205 * SFREQ))
    info = mne.create_info([f"E{n}" for n in range(60)], SFREQ, "eeg")
    raw = mne.io.RawArray(1e-5 * x, info, verbose="error")
    text = said(person_from(tmp_path, raw.set_annotations(mne.Annotations(ONSETS, 3, LABELS))))
    assert "is clear" not in text
    assert "it is the largest of 60 channels, and noise could give it" in text


@pytest.mark.parametrize("setting", ["resample=80", "reference=average"])
def test_unplugged_channels_are_flat_however_many_and_whatever_the_filters(tmp_path, setting):
    raw = planted().crop(0, 100).apply_function(lambda x: np.full_like(x, 0.1875), NAMES[:6])
    person = person_from(tmp_path, raw, f"preprocessing.{setting}")
    assert [name for name, why in person.bad_channels.items() if why == "flat"] == [
        *NAMES[:6],
        "O1",
    ]
    assert person.changes.query("channel == 'C3'")["change_percent"].isna().all()


def test_channels_with_no_position_get_bars_and_no_mean_over_people(tmp_path):
    for subject in "12":
        (tmp_path / subject).mkdir()
        raw = planted([f"E{n}" for n in range(10)]).crop(0, 200)
        raw.save(tmp_path / subject / "1_raw.fif", verbose="error")
    data = (f"dataset.path={tmp_path}", "dataset.pattern={subject}/{run}_raw.fif")
    people, folder = explore_data(["dataset=files", *data, f"output_dir={tmp_path}/o"], [], Heard())
    assert [person.channels[0] for person in people] == ["E4", "E4"]
    assert ">E4<" in (folder / "figures" / "explore-maps-2.svg").read_text(encoding="utf-8")
    assert "The eyes could not be tested" in said(*people)


def test_the_mean_over_people_keeps_what_one_of_them_lacks(tmp_path):
    def person(*channels, duration=3, sfreq=SFREQ):
        raw = planted().crop(0, 60).pick(channels).resample(sfreq)
        raw.annotations.duration[:] = duration
        return person_from(Path(mkdtemp(dir=tmp_path)), raw, "preprocessing=none")

    no_pause, left, right = person("Cz", duration=4.95), person("C3"), person("C4")
    view = _View([no_pause, left, right], "")
    assert "against the 2 s before" in next(view.band_power()).caption
    assert "Mu and beta power could not be measured" in said(no_pause, left)
    mean = _View([left, left, right], "")._mean("time_frequency", geometric=True)
    assert mean.to_dict() == pytest.approx(left.time_frequency.to_dict())
    assert not list(_View([person("C3", sfreq=20)], "").band_power())


def test_it_says_that_the_eyes_stay_in(tmp_path):
    person = person_from(tmp_path, planted().crop(0, 60), "preprocessing.regress_eyes=true")
    assert any("leaves the eyes in" in notice for notice in person.notices)


@pytest.mark.parametrize("cue_time", [0, 1])
def test_ready_cut_trials_need_signal_before_their_cue(tmp_path, cue_time):
    signal = 1e6 * planted().get_data()
    x = [signal[:, round((at - cue_time) * SFREQ) :][:, :300] for at in ONSETS]
    np.savez(tmp_path / "cut.npz", X=x, y=LABELS, sfreq=SFREQ, ch_names=NAMES)
    data = ("dataset=files", f"dataset.path={tmp_path}/cut.npz", f"dataset.cue_time={cue_time}")
    evaluation = evaluation_from(tmp_path / "out", *data)
    person = explore(evaluation, evaluation.source.subjects[0])
    assert person.timing == (cue_time, 0, 3 - cue_time)
    assert ("The fall at C3 is clear" if cue_time else "could not be measured") in said(person)


def test_rest_is_the_pause_where_one_state_follows_another(tmp_path):
    raw = planted()
    raw.annotations.append(ONSETS + 3, 2, "rest")
    person = person_from(tmp_path, raw)
    assert (person.timing.pause, set(person.trials["class"])) == (2, set(LABELS))


def test_real_fists_lower_mu_over_the_motor_cortex_and_move_the_eyes(data_dir, tmp_path):
    data = ("dataset=eegmmidb", "dataset.movement=executed", "dataset.subjects=[1,2,3]")
    evaluation = evaluation_from(tmp_path, *data, f"data_dir={data_dir}")
    people = [explore(evaluation, subject) for subject in "123"]
    mu = mean_changes(people).query("band == 'mu'").set_index(["class", "channel"])
    for name, opposite in (("left_fist", "C4"), ("right_fist", "C3")):
        change = mu.loc[name, "change_percent"]
        assert change[opposite] < -15
        assert change.idxmin().startswith(("C", "FC"))
    assert "The eyes move with the class" in said(*people)
    assert len(all_changes(people)) == 3 * 2 * 64 * 4


def test_real_eyes_that_differ_late_in_the_trial_are_found(data_dir, tmp_path):
    evaluation = evaluation_from(tmp_path, "dataset=bnci2015_002", f"data_dir={data_dir}")
    assert "most clearly at HEOG" in said(explore(evaluation, "1"))
