"""Time is right, and each cue counts once, with its own label."""

import mne
import numpy as np
import pandas as pd
import pytest
from file_writers import (
    NAMES,
    RATE,
    UNIX_TIME,
    assert_gives_the_trials,
    experiment,
    structs,
    write_brainvision,
    write_csv,
    write_edf,
    write_eeglab,
    write_experiment,
    write_xdf,
)
from scipy.io import savemat

from bcirun.core.errors import UserError, collecting_warnings
from bcirun.datasets.files.dataset import Files
from bcirun.io.markers import events_from_column
from bcirun.preprocessing.bandpass import BandPass

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")

TRUTH = experiment()
CHANNELS = dict(zip(NAMES, TRUTH.x, strict=True))


def test_events_after_a_pause_in_edf_stay_with_their_signal(tmp_path):
    truth = TRUTH._replace(cues=TRUTH.cues + RATE // 2)
    starts = np.arange(26) + 6 * (np.arange(26) >= 12)
    notes = [(time + 6 * (time >= 12), label) for time, label in truth.notes()]
    path = write_edf(tmp_path / "a.edf", CHANNELS, notes, starts=starts)
    with pytest.warns(UserWarning, match="1 pause.*6 s"):
        (recording,) = assert_gives_the_trials(truth, path, kept=np.arange(12) != 5)
    assert recording.segments().tolist() == [[0, 12 * RATE], [18 * RATE, 32 * RATE]]


@pytest.mark.parametrize(
    "marker",
    [TRUTH.pulses(25)[::5], np.roll(TRUTH.pulses().repeat(4) * (np.arange(26000) % 4 == 0), 2)],
)
def test_a_marker_channel_at_another_rate(marker, tmp_path):
    path = write_experiment(tmp_path / "a.edf", TRUTH, Marker=marker)
    (recording,) = assert_gives_the_trials(TRUTH, path)
    assert (len(recording.events), recording.sfreq) == (12, RATE)


def test_channels_at_other_rates(tmp_path, load):
    wave = 50 * np.sin(2 * np.pi * 3 * TRUTH.times)
    others = {"EOG": wave[::2], "Position": wave[::50], "Mic": wave.repeat(4)}
    recording = load(write_experiment(tmp_path / "a.edf", TRUTH, **others))
    assert (recording.names, recording.sfreq) == ((*NAMES, "EOG"), RATE)
    np.testing.assert_allclose(recording.signal[4, 50:-50], wave[50:-50], atol=0.2)


@pytest.mark.parametrize("lag", [0, 2, 30])
def test_a_cue_in_two_sources_counts_once(lag, tmp_path):
    trigger = np.roll(TRUTH.pulses(5), lag)
    path = write_experiment(tmp_path / "a.edf", TRUTH, TRUTH.notes(), Trigger=trigger)
    assert_gives_the_trials(TRUTH, path)


def test_two_sources_that_disagree_are_refused(tmp_path):
    notes = [(time + 0.6, label) for time, label in TRUTH.notes()]
    path = write_experiment(tmp_path / "a.edf", TRUTH, notes, Trigger=TRUTH.pulses())
    with pytest.raises(UserError, match=r"dataset\.events=annotations or dataset\.events=Trigger"):
        Files(path=path).load("1")
    assert_gives_the_trials(TRUTH, path, events="Trigger")


def test_a_trigger_keeps_the_classes_that_its_annotations_lack(tmp_path):
    notes = TRUTH.notes({1: "cue", 2: "cue"})
    path = write_experiment(tmp_path / "a.edf", TRUTH, notes, Trigger=TRUTH.pulses())
    assert_gives_the_trials(TRUTH, path)


def test_a_trigger_that_ramps(tmp_path):
    trigger = np.array([0, 1, 3])[TRUTH.pulses(10)]
    trigger[TRUTH.cues] = 1
    trigger[TRUTH.cues[TRUTH.codes == 2] + 10] = 2
    info = mne.create_info([*NAMES, "STI"], RATE, ["eeg"] * 4 + ["stim"])
    raw = mne.io.RawArray(np.vstack([TRUTH.x / 1e6, trigger]), info, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    (recording,) = assert_gives_the_trials(TRUTH, tmp_path, classes=(1, 3))
    assert len(recording.events) == 12


def test_markers_on_neighbouring_samples_are_no_ramp():
    values = np.zeros(400, int)
    values[[100, 101, 200, 300]] = 1, 3, 1, 3
    assert [event.label for event in events_from_column(values, RATE)] == list("1313")


def test_a_filter_does_not_cross_a_boundary(tmp_path, load):
    x = TRUTH.x + 40_000 * (TRUTH.times >= 10)
    events = structs(type=["boundary", "1"], latency=[10 * RATE + 0.5, 100.0])
    recording = load(write_eeglab(tmp_path / "a.set", x, NAMES, RATE, events))
    assert np.nanmax(np.abs(BandPass(8, 30).apply(recording).signal)) < 60


def arrivals(kind):
    """When each sample comes over a wireless link that loses nothing."""
    count = TRUTH.x.shape[1]
    if kind == "even":
        return np.arange(count) // 125 / 2 + 2e-5 * (np.arange(count) % 125)
    sent = (np.arange(count) // 10 + 1) * 10 / RATE
    stalls = np.where(sent % 10 > 8.5, -sent % 10, 0)
    jitter = np.random.default_rng(0).uniform(0, 0.03, count // 10).repeat(10)
    return np.maximum.accumulate(sent + stalls + jitter)


@pytest.mark.parametrize("kind", ["even", "stalling"])
@pytest.mark.parametrize("sfreq", [None, RATE])
def test_stamps_in_bursts_are_no_gaps(kind, sfreq, tmp_path):
    table = TRUTH.table(time=UNIX_TIME + arrivals(kind), marker=TRUTH.pulses())
    (recording,) = assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", table), sfreq=sfreq)
    assert (recording.sfreq, len(recording.segments())) == (RATE, 1)


@pytest.mark.parametrize("kind", ["even", "stalling"])
def test_a_real_gap_among_bursts_is_found(kind, tmp_path, load):
    table = TRUTH.table(time=UNIX_TIME + arrivals(kind)).drop(range(3000, 3250))
    recording = load(write_csv(tmp_path / "a.csv", table))
    assert recording.sfreq == RATE
    np.testing.assert_allclose(recording.segments(), [[0, 3000], [3250, 6500]], atol=3)


def test_markers_are_placed_by_when_samples_were_taken_not_when_they_came(tmp_path, load):
    eeg = ("EEG", RATE, 50 + arrivals("stalling"), TRUTH.x)
    write_xdf(tmp_path / "a.xdf", [eeg, ("Markers", 0, 50 + TRUTH.cues / RATE, TRUTH.codes)])
    onsets = [event.onset for event in load(tmp_path).events]
    np.testing.assert_allclose(onsets, TRUTH.cues / RATE, atol=0.013)


def test_a_marker_stream_with_a_rate_gives_an_event_for_each_pulse(tmp_path):
    streams = [
        ("EEG", RATE, TRUTH.times, TRUTH.x),
        ("Markers", RATE, TRUTH.times, TRUTH.pulses(50)),
    ]
    assert_gives_the_trials(TRUTH, write_xdf(tmp_path / "a.xdf", streams))


@pytest.mark.parametrize("has_header", [True, False])
def test_openbci_with_offsets_and_a_pause(has_header, tmp_path):
    columns = {"Sample Index": np.arange(6500) % 256}
    columns |= {f"EXG Channel {i}": row + 40_000 for i, row in enumerate(TRUTH.x)}
    columns |= {"Accel Channel 0": 0.0}
    columns["Timestamp"] = 1000 * (UNIX_TIME + TRUTH.times + 10 * (TRUTH.times >= 12))
    title = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 250 Hz\n"
    path = write_csv(tmp_path / "a.txt", pd.DataFrame(columns), title, header=has_header)
    with collecting_warnings() as notices:
        (recording,) = Files(path=path).load("1")
    assert recording.segments().tolist() == [[0, 3000], [5500, 9000]]
    assert ("gap" in str(notices), "unit" in str(notices).replace(tmp_path.name, "")) == (
        True,
        False,
    )


def test_markers_on_rows_of_their_own(tmp_path):
    rows = pd.DataFrame({"time": TRUTH.cues / RATE, "Elements": [f"/M/{c}" for c in TRUTH.codes]})
    blinks = rows[::3].assign(Elements="/muse/elements/blink")
    table = pd.concat([rows, blinks, TRUTH.table()]).sort_values("time", kind="stable")
    path = write_csv(tmp_path / "a.csv", table)
    (recording,) = assert_gives_the_trials(TRUTH, path, classes=("/M/1", "/M/2"))
    assert (len(recording.events), len(recording.segments())) == (16, 1)
    write_csv(path, pd.concat([TRUTH.table(), rows]))
    assert_gives_the_trials(TRUTH, path, classes=("/M/1", "/M/2"))


@pytest.mark.parametrize("word", ["NA", "null", "N/A"])
@pytest.mark.parametrize("filler", ["", "0"])
def test_a_word_for_nothing_can_be_a_class(word, filler, tmp_path):
    marker = np.array([filler, word, "right"])[TRUTH.pulses()]
    path = write_csv(tmp_path / "a.csv", TRUTH.table(marker=marker))
    assert_gives_the_trials(TRUTH, path, classes=(word, "right"))
    notes = TRUTH.notes({1: word, 2: "up"})
    write_csv(tmp_path / "a_events.csv", pd.DataFrame(notes, columns=["onset", "label"]))
    assert_gives_the_trials(TRUTH, path, classes=(word, "up"))


@pytest.mark.parametrize("width", [1, 100])
def test_the_na_that_r_writes_for_an_empty_cell_is_no_event(width, tmp_path, load):
    marker = np.array(["NA", "left", "right"])[TRUTH.pulses(width)]
    recording = load(write_csv(tmp_path / "a.csv", TRUTH.table(label=marker)))
    assert {event.label for event in recording.events} == {"left", "right"}


@pytest.mark.parametrize("samples_in", [None, "old.fdt"])
def test_an_epoch_is_labelled_by_its_event_at_time_zero(samples_in, tmp_path):
    events = [
        (label, 350 * epoch + 101.0 + shift, epoch + 1.0)
        for epoch, code in enumerate(TRUTH.codes)
        for label, shift in [("cross", -50), (float(code), 0), ("press", 90)][: 2 + epoch % 2]
    ]
    fields = dict(zip(("type", "latency", "epoch"), zip(*events, strict=True), strict=True))
    data = TRUTH.trials(before=100).transpose(1, 2, 0)
    path = write_eeglab(tmp_path / "a.set", data, NAMES, RATE, structs(**fields), -0.4, samples_in)
    assert_gives_the_trials(TRUTH, path)


def test_labels_in_a_file_of_their_own_go_to_the_cues_in_order(tmp_path):
    starts = [(time - 0.5, "768") for time, _ in TRUTH.notes()]
    path = write_experiment(tmp_path / "A01E.edf", TRUTH, starts + TRUTH.notes({1: 783, 2: 783}))
    with pytest.warns(UserWarning, match=r"unknown class.*dataset\.events_file"):
        Files(path=path).load("1")
    savemat(tmp_path / "A01E.mat", {"classlabel": TRUTH.codes[:, None].astype("u1")})
    assert_gives_the_trials(TRUTH, path, events_file=tmp_path / "A01E.mat")
    assert_gives_the_trials(TRUTH, tmp_path, events_file=tmp_path)

    write_experiment(path, TRUTH, starts + TRUTH.notes({1: "go", 2: "go"}))
    np.savetxt(labels := tmp_path / "labels.txt", TRUTH.codes, "%d")
    with pytest.raises(UserError, match=r"768 \(12\), go \(12\).*dataset\.events"):
        Files(path=path, events_file=labels).load("1")
    assert_gives_the_trials(TRUTH, path, events_file=labels, events="go")


@pytest.mark.parametrize("stale", [("day1.eeg",), ("day1.vmrk",), ("gone.eeg", "gone.vmrk")])
def test_a_copied_header_reads_the_files_of_its_own_name(stale, tmp_path):
    other = experiment(seed=1)
    write_brainvision(tmp_path / "day1.vhdr", other.x, NAMES, RATE, other.notes())
    path = write_brainvision(tmp_path / "day2.vhdr", TRUTH.x, NAMES, RATE, TRUTH.notes())
    for name in stale:
        own = f"day2.{name.partition('.')[2]}"
        path.write_bytes(path.read_bytes().replace(own.encode(), name.encode()))
    with pytest.warns(UserWarning, match=f"names {name}, but {own}"):
        assert_gives_the_trials(TRUTH, path)


def test_a_copied_eeglab_set_reads_the_samples_of_its_own_name(tmp_path):
    events = structs(type=TRUTH.codes.astype(str).tolist(), latency=TRUTH.cues + 1.0)
    write_eeglab(tmp_path / "a.set", -TRUTH.x, NAMES, RATE, events, samples_in="a.fdt")
    write_eeglab(tmp_path / "b.set", TRUTH.x, NAMES, RATE, events, samples_in="a.fdt")
    assert_gives_the_trials(TRUTH, tmp_path / "b.set")


PAUSED = TRUTH.times + 5 * (TRUTH.times > 12.4)


def test_trials_of_one_class_in_a_row_stay_two_trials(tmp_path):
    trial = np.searchsorted(TRUTH.cues, np.arange(len(TRUTH.times)), "right")
    table = TRUTH.table(trial=trial, label=np.append(0, TRUTH.codes)[trial])
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", table))


def test_a_trial_number_that_changes_between_cues_adds_no_cue(tmp_path):
    table = TRUTH.table(trial=(TRUTH.times + 0.5) // 2, label=TRUTH.pulses(width=450))
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", table))


@pytest.mark.parametrize(("sfreq", "lost"), [(250, 0.05), (256, 0.05), (800, 0), (900, 0)])
def test_many_lost_samples_do_not_lower_the_rate(sfreq, lost, tmp_path, load):
    is_kept = np.random.default_rng(0).random(len(TRUTH.times)) >= lost
    is_kept[[0, -1]] = True
    table = TRUTH.table(time=(np.arange(len(is_kept)) / sfreq).round(3))
    recording = load(write_csv(tmp_path / "a.csv", table[is_kept]))
    assert recording.sfreq == sfreq
    assert np.isfinite(recording.signal[0]).tolist() == is_kept.tolist()


def test_a_jump_in_a_time_that_counts_samples_is_a_gap(tmp_path, load):
    table = TRUTH.table(time=(PAUSED * RATE).round())
    recording = load(write_csv(tmp_path / "a.csv", table), sfreq=RATE)
    assert recording.segments().tolist() == [[0, 3101], [3101 + 5 * RATE, 31 * RATE]]


@pytest.mark.parametrize("name", ["a.csv", "a.edf"])
def test_sample_numbers_count_the_stored_samples_across_a_gap(name, tmp_path):
    if name == "a.csv":
        write_csv(tmp_path / name, TRUTH.table(time=PAUSED))
    else:
        write_edf(tmp_path / name, CHANNELS, starts=np.r_[0:12, 17:31])
    write_csv(tmp_path / "a_events.csv", pd.DataFrame({"sample": TRUTH.cues, "label": TRUTH.codes}))
    assert_gives_the_trials(TRUTH, tmp_path)


@pytest.mark.parametrize("zero", [0, 10])
def test_onsets_that_fit_two_clocks_take_the_better_one_and_say_so(zero, tmp_path):
    write_csv(tmp_path / "a.csv", TRUTH.table(time=TRUTH.times + 10))
    events = pd.DataFrame({"onset": zero + TRUTH.cues / RATE, "label": TRUTH.codes})
    write_csv(tmp_path / "a_events.csv", events)
    with collecting_warnings() as notices:
        assert_gives_the_trials(TRUTH, tmp_path)
    assert any("time starts at 10 s" in notice for notice in notices)


@pytest.mark.parametrize("times", [PAUSED, TRUTH.times + 0.7, UNIX_TIME + PAUSED])
@pytest.mark.parametrize("in_seconds", [True, False])
def test_the_times_in_an_array_file_place_its_onsets(times, in_seconds, tmp_path):
    onsets = times[TRUTH.cues] if in_seconds else TRUTH.cues + 1
    savemat(tmp_path / "a.mat", {"data": TRUTH.x, "time": times, "y": TRUTH.codes, "pos": onsets})
    assert_gives_the_trials(TRUTH, tmp_path)


def test_trials_that_start_before_their_cue(tmp_path):
    trials, times = TRUTH.trials(before=50), np.arange(-50, RATE) / RATE
    for name, axis in [("seconds", {"times": times}), ("tmin", {"tmin": -0.2, "fs": RATE})]:
        np.savez(tmp_path / name, X=trials, y=TRUTH.codes, **axis)
        assert_gives_the_trials(TRUTH, tmp_path / f"{name}.npz")
    np.savez(tmp_path / "ms", X=1000 * trials, y=TRUTH.codes, times=1000 * times, unit="nV")
    assert_gives_the_trials(TRUTH, tmp_path / "ms.npz")
    np.savez(tmp_path / "wrong", X=trials, y=TRUTH.codes, times=times - 0.1)
    assert_gives_the_trials(TRUTH, tmp_path / "wrong.npz", cue_time=0.2)

    columns = [f"{name}_{time:g}" for name in NAMES for time in times]
    rows = pd.DataFrame(np.c_[trials.reshape(12, -1), TRUTH.codes], columns=[*columns, "label"])
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "rows.csv", rows), sfreq=RATE)

    for number, (trial, code) in enumerate(zip(trials, TRUTH.codes, strict=True)):
        table = pd.DataFrame(trial.T, columns=NAMES).assign(time=times)
        write_csv(tmp_path / "trials" / f"{code}_{number}.csv", table)
    assert_gives_the_trials(TRUTH, tmp_path / "trials", pattern="{label}_{trial}.csv")
