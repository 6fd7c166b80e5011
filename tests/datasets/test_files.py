import shlex

import mne
import numpy as np
import pandas as pd
import pytest
from file_writers import write_xdf
from scipy.io import savemat

from bcirun.core.errors import UserError
from bcirun.datasets.files.dataset import Files
from bcirun.datasets.inspection import describe, inspect
from bcirun.io import text

pytestmark = pytest.mark.filterwarnings(
    "ignore::bcirun.core.errors.Notice", "ignore::RuntimeWarning"
)

NAMES = ("C3", "Fpz", "Fp2")
SIGNAL = np.random.default_rng(0).normal(0, 20, (3, 1200)).round(2)
LABELS = ["left", "right"] * 5
EVENTS = [(1.0 + place, 0.0, label) for place, label in enumerate(LABELS)]


def table(signal=SIGNAL, labels=LABELS):
    cells = pd.DataFrame({"time": np.arange(1200) / 100, **dict(zip(NAMES, signal, strict=True))})
    cells["marker"] = pd.Series(labels, index=range(100, 1100, 100))
    return cells


def raw(names=NAMES):
    data = mne.io.RawArray(SIGNAL / 1e6, mne.create_info(list(names), 100, "eeg"), verbose=False)
    return data.set_annotations(mne.Annotations(*zip(*EVENTS, strict=True)))


def assert_is_the_recording(recording):
    assert (recording.names, recording.sfreq, list(recording.events)) == (NAMES, 100, EVENTS)
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.01)


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".vhdr", ".csv"])
def test_every_format_gives_the_same_recording(suffix, tmp_path, load):
    (folder := tmp_path / "müller [1] ${x} (a*)").mkdir()
    path, data = folder / f"a{suffix}", raw(["EEG C3-CPz", "FPz", "FP2"])
    if suffix == ".csv":
        table().to_csv(path, index=False)
    else:
        (data.save if suffix == ".fif" else data.export)(path, verbose="error")
    for given in (path, folder, folder / f"*{suffix}"):
        assert_is_the_recording(load(given))


@pytest.mark.parametrize(
    ("options", "above", "below"),
    [
        ({"sep": ";", "decimal": ",", "lineterminator": "\r\n"}, "\ufeffStudy 4;;\n\n", ";;;;\n"),
        (
            {"sep": "\t", "header": ["Time (s)", "c3 [uV]", "FPZ", " fp2", "Marker"]},
            "",
            "\n\nEnd\n",
        ),
        ({"index": True, "quoting": 1, "decimal": ","}, "# rate, 100\n", ""),
        ({"sep": " ", "na_rep": "0"}, "", ""),
        ({"na_rep": "none"}, "", ""),
        ({"columns": [*NAMES, "marker"]}, "Sampling rate: 0.1 kHz\n", ""),
    ],
)
def test_a_table_as_people_save_it(options, above, below, tmp_path, load):
    content = above + table().to_csv(**{"index": False} | options) + below
    (tmp_path / "a.csv").write_bytes(content.encode())
    assert_is_the_recording(load(tmp_path / "a.csv"))


def test_the_row_names_that_r_writes_have_no_heading(tmp_path, load):
    cells = table().set_axis(range(1, 1201))
    cells.to_csv(tmp_path / "a.txt", sep=" ", na_rep="NA", index_label=False)
    assert_is_the_recording(load(tmp_path))


@pytest.mark.parametrize(("units", "factor"), [("s,mV,mV,mV,", 1e-3), ("-,-,-,-,", 1)])
def test_a_row_of_units_below_the_header(units, factor, tmp_path, load):
    content = table(SIGNAL * factor).to_csv(index=False).replace("\n", f"\n{units}\n", 1)
    (tmp_path / "a.csv").write_text(content)
    assert_is_the_recording(load(tmp_path))


def test_two_rates_are_pointed_out(tmp_path):
    table().to_csv(tmp_path / "S1.csv", index=False)
    table(SIGNAL[:, ::-1]).eval("time = time / 1.28").to_csv(tmp_path / "S2.csv", index=False)
    assert inspect(Files(path=tmp_path)).faults == ["The rates differ: 100 Hz, 128 Hz."]


def test_a_table_without_rate_or_unit_asks_for_both(tmp_path, load):
    table(SIGNAL / 1000).drop(columns="time").to_csv(tmp_path / "a.tsv", sep="\t", index=False)
    with pytest.raises(UserError, match=r"dataset\.sfreq.*dataset\.unit"):
        load(tmp_path)
    assert_is_the_recording(load(tmp_path, sfreq=100, unit="mV"))


def test_a_bad_cell_and_a_huge_file_are_refused(tmp_path, load, monkeypatch):
    cells = table().astype({"C3": object})
    cells.loc[700, "C3"] = "1.2.3"
    cells.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(UserError, match=r"line 702: '1\.2\.3' in column C3"):
        load(tmp_path)
    monkeypatch.setattr(text, "MAX_BYTES", 100)
    with pytest.raises(UserError, match="limit"):
        load(tmp_path)


@pytest.mark.parametrize("row", [0, 700])
def test_a_spreadsheet_error_is_neither_a_comment_nor_a_header(row, tmp_path, load):
    cells = table()[["C3", "Fpz", "Fp2", "time"]].astype({"C3": object})
    cells.loc[row, "C3"] = "#DIV/0!"
    cells.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(UserError, match=f"line {row + 2}: '#DIV/0!' in column C3"):
        load(tmp_path)


def test_lost_rows_become_missing_samples_and_events_keep_their_times(tmp_path, load):
    table().drop(range(310, 350)).to_csv(tmp_path / "a.csv", index=False)
    recording = load(tmp_path)
    assert recording.segments().tolist() == [[0, 310], [350, 1200]]
    assert list(recording.events) == EVENTS


def test_an_emotiv_export(tmp_path, load):
    cells = table(SIGNAL + 4200, [1, 2] * 5).rename(columns={name: f"EEG.{name}" for name in NAMES})
    cells = cells.rename(columns={"time": "Timestamp", "marker": "MarkerValueInt"})
    cells["Timestamp"] = 1.6e9 + cells["Timestamp"] * 1.007
    for name in ("EEG.Counter", "EEG.RawCq", "CQ.C3", "POW.C3.Alpha", "MOT.Q0", "MarkerIndex"):
        cells[name] = SIGNAL[0]
    title = "title:a, sampling rate:eeg_100;mot_64;pm_0.1, samples:1200\n"
    (tmp_path / "a.csv").write_text(title + cells.to_csv(index=False))
    recording = load(tmp_path)
    assert (recording.names, recording.sfreq, recording.events[1]) == (NAMES, 100, (2, 0, "2"))


def test_an_events_table_is_read_and_one_on_another_clock_is_refused(tmp_path, load):
    table().drop(columns="marker").to_csv(tmp_path / "a.csv", index=False)
    events = pd.DataFrame(EVENTS, columns=["onset", "duration", "label"])
    events.to_csv(tmp_path / "a_events.csv", index=False)
    assert_is_the_recording(load(tmp_path))
    assert len(Files(path=tmp_path).files("1")) == 2
    events.assign(onset=events.onset + 5000).to_csv(tmp_path / "a_events.csv", index=False)
    with pytest.raises(UserError, match=r"0 to 12\.0 s.*5001\.0 to 5010\.0 s"):
        load(tmp_path)


def test_bids_as_mne_bids_writes_it(tmp_path, load):
    from mne_bids import BIDSPath, write_raw_bids

    data = raw()
    data.info["bads"] = ["Fpz"]
    place = BIDSPath(subject="07", session="b", task="grasp", run=2, root=tmp_path)
    write_raw_bids(data, place, format="BrainVision", allow_preload=True, verbose="error")
    recording = load(tmp_path)
    assert (recording.subject, recording.session, recording.run) == ("7", "b", "2")
    assert (recording.names, list(recording.events)) == (("C3", "Fp2"), EVENTS)


def test_ready_cut_trials_keep_their_cue(tmp_path, load):
    epochs = mne.Epochs(raw(), tmin=-0.2, tmax=0.5, baseline=None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    trials = epochs.get_data(units="uV", verbose="error")
    np.savez(tmp_path / "a.npz", X=trials.T, y=LABELS, sfreq=100, ch_names=NAMES)
    for recording in (load(tmp_path / "a-epo.fif"), load(tmp_path / "a.npz", cue_time=0.2)):
        cues = [round(event.onset * 100) for event in recording.events]
        np.testing.assert_allclose(recording.signal[:, cues], SIGNAL[:, 100:1100:100], atol=1e-3)
        assert ([event.label for event in recording.events], recording.timed) == (LABELS, False)


def test_a_mat_file_with_small_integer_types(tmp_path, load):
    run = {"v": SIGNAL.T, "fs": np.uint8(200), "pos": np.uint16([201, 401]), "y": np.uint8([1, 2])}
    savemat(tmp_path / "a.mat", {"run": run})
    with pytest.raises(UserError, match=r"signal_variable.*run\.v \(1200, 3\)"):
        load(tmp_path)
    recording = load(tmp_path, signal_variable="run.v")
    assert (5 * recording.sfreq, recording.events) == (1000, ((1, 0, "1"), (2, 0, "2")))


@pytest.mark.parametrize("filler", [np.nan, -1e4])
def test_gdf_with_300_events_and_missing_samples(filler, tmp_path, load, write_gdf):
    signal = SIGNAL.copy()
    signal[:, 500:600] = filler
    write_gdf(tmp_path / "a.gdf", signal, NAMES, 100, [(3 * i, 769) for i in range(300)])
    recording = load(tmp_path)
    assert len(recording.events) == 300
    assert recording.segments().tolist() == [[0, 500], [600, 1200]]


def test_xdf_markers_are_placed_by_time_stamp(tmp_path, load):
    stamps = 77 + np.arange(150_000) / 499.8
    eeg = ("EEG", 500, stamps, np.resize(SIGNAL, len(stamps)))
    write_xdf(tmp_path / "a.xdf", [eeg, ("Markers", 0, stamps[[149_000]], [7])])
    recording = load(tmp_path)
    assert (recording.sfreq, recording.events) == (500, ((149_000 / 500, 0, "7"),))
    write_xdf(tmp_path / "a.xdf", [eeg, ("Markers", 0, [9077], [7])])
    with pytest.raises(UserError, match="lies outside"):
        load(tmp_path)


def test_inspection_finds_planted_faults_and_quotes_its_command(tmp_path):
    signal = np.array([SIGNAL[0].clip(-15, 15), 0 * SIGNAL[1], SIGNAL[2]])
    signal[2, 50:60] = np.nan
    for name in ("S1.csv", "S2.csv"):
        table(signal, ["go left"] * 5 + ["it's"] * 5).to_csv(tmp_path / name, index=False)
    (tmp_path / "S3.edf").write_text("junk")
    report = describe(inspect(Files(path=tmp_path)), ["dataset=files"])
    for fault in (
        "clipped: C3",
        "flat: Fpz",
        "(NaN): Fp2",
        "in blocks",
        "share about",
        "S3.edf cannot",
    ):
        assert fault in report
    assert shlex.split(report.splitlines()[-1]) == [
        "bci-run", "dataset=files", "dataset.subjects=[1,2]", 'task.classes=["go left","it\'s"]',
        "task.tmin=0", "task.tmax=1",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("formats/gdf/MI128.gdf", "task.classes=[774,780]"),
        ("MNE-eegbci-data/**/S001R04.edf", "task.classes=[T1,T2]"),
        ("formats/bdf/test.bdf", "Decoding needs two kinds of event"),
    ],
)
def test_inspection_tells_cues_from_other_events(name, expected, data_dir):
    assert expected in describe(inspect(Files(path=data_dir / name)), [])


def test_inspection_cuts_states_of_any_length_into_windows(data_dir):
    found = inspect(Files(path=data_dir / "formats" / "table", sfreq=128))
    assert found.overrides == ["task.classes=[0,1]", "task.window=1"]


def test_inspection_suggests_every_class_of_a_large_task(tmp_path):
    trials = np.random.default_rng(0).normal(0, 20, (35, 3, 100))
    np.savez(tmp_path / "a.npz", X=trials, y=np.tile(range(1, 8), 5), fs=100)
    report = describe(inspect(Files(path=tmp_path)), ["dataset.pattern='*.npz'"])
    assert """ "dataset.pattern='*.npz'" 'task.classes=[1,2,3,4,5,6,7]' """ in report
