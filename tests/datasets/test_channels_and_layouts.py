"""Only brain signal is decoded, at its right size, from the layouts that labs have."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from file_writers import (
    NAMES,
    RATE,
    UNIX_TIME,
    assert_gives_the_trials,
    experiment,
    write_csv,
    write_edf,
    write_experiment,
    write_xdf,
)
from running import jobs_of

from bcirun.core.errors import Notice, UserError
from bcirun.datasets.files.dataset import Files
from bcirun.datasets.inspection import describe, inspect

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")

TRUTH = experiment()
CHANNELS = dict(zip(NAMES, TRUTH.x, strict=True))
ROWS = np.arange(TRUTH.x.shape[1])
NOISE = np.random.default_rng(1).normal(0, 10, TRUTH.x.shape[1])


def test_a_unit_key_leaves_channels_in_other_units_alone(tmp_path):
    channels = CHANNELS | {name: CHANNELS[name] / 1000 for name in ("C3", "C4")}
    path = write_edf(tmp_path / "a.edf", channels, TRUTH.notes(), {"C3": "mV", "C4": "mV"})
    assert_gives_the_trials(TRUTH, path)
    assert_gives_the_trials(TRUTH, path, unit="uV")
    with pytest.raises(UserError, match=r"Leave dataset\.unit out"):
        Files(path=path, unit="V").load("1")


def test_a_channel_in_a_wrong_unit_is_pointed_out(tmp_path, load):
    path = write_edf(tmp_path / "a.edf", CHANNELS | {"C3": CHANNELS["C3"] / 1000})
    with pytest.warns(UserWarning, match="C3 is hundreds of times larger or smaller"):
        load(path)


def test_codes_under_an_unknown_name_are_not_decoded(tmp_path):
    path = write_experiment(tmp_path / "a.edf", TRUTH, TRUTH.notes(), Direction=TRUTH.pulses(RATE))
    assert_gives_the_trials(TRUTH, path)


def emotiv_extras():
    return {
        "COUNTER": ROWS % RATE, "INTERPOLATED": 0 * ROWS, "RAW_CQ": NOISE.astype(int) + 500,
        "GYROX": NOISE.astype(int), "SYNC": 0 * ROWS, "MARKER_HARDWARE": 0 * ROWS,
        "TIME_STAMP_s": ROWS // RATE, "TIME_STAMP_ms": ROWS % RATE * 4,
        **{f"CQ_{name}": 0 * ROWS + 4 for name in NAMES},
    }  # fmt: skip


def test_emotiv_edf(tmp_path):
    marker = TRUTH.pulses()
    others = {"MarkerIndex": np.cumsum(marker > 0) * (marker > 0), "MarkerType": marker > 0}
    others |= {"MarkerValueInt": marker, "FwBufferSize": np.abs(NOISE).astype(int)}
    assert_gives_the_trials(
        TRUTH, write_experiment(tmp_path / "a.edf", TRUTH, **emotiv_extras(), **others)
    )


def test_emotiv_csv_with_its_labels_in_the_title(tmp_path):
    table = pd.DataFrame(emotiv_extras() | CHANNELS | {"MARKER": TRUTH.pulses()})
    title = (
        f"title:a, recorded:01.01.20 10.00.00, sampling:250, labels:{' '.join(table)}, chan:17\n"
    )
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", table, title, header=False))


def test_emotiv_csv_with_facial_expressions(tmp_path):
    sparse = np.where(ROWS % 8, np.nan, NOISE)
    others = {"OriginalTimestamp": UNIX_TIME + TRUTH.times + NOISE / 1000, "Unheard.Of": sparse}
    others |= {"FE.UpperFaceActionPower": sparse, "MarkerValueInt": TRUTH.pulses()}
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", TRUTH.table(**others)))


def test_openvibe_csv_with_several_events_in_a_row(tmp_path):
    table = TRUTH.table(Epoch=ROWS // 32).rename(columns={"time": "Time:250Hz"})
    shared = {
        cue: [str(768 + code), "33282"][: 1 + i % 2]
        for i, (cue, code) in enumerate(zip(*TRUTH[1:], strict=True))
    }
    table["Event Id"] = pd.Series({cue: ":".join(codes) for cue, codes in shared.items()})
    dates = {cue: ":".join([str(cue / RATE)] * len(codes)) for cue, codes in shared.items()}
    table["Event Date"] = table["Event Duration"] = pd.Series(dates)
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", table), classes=(769, 770))


def test_brainflow_without_a_header(tmp_path):
    def write(n_sensors):
        columns = [ROWS % 256, *TRUTH.x, *[NOISE] * n_sensors, UNIX_TIME + TRUTH.times]
        rows = np.array([*columns, TRUTH.pulses()]).T
        np.savetxt(tmp_path / "a.csv", rows, "%.3f", "\t", newline="\t\n")

    write(n_sensors=1)
    assert_gives_the_trials(TRUTH, tmp_path)
    write(n_sensors=2)
    with pytest.raises(UserError, match=r"dataset\.channels"):
        Files(path=tmp_path).load("1")
    assert_gives_the_trials(TRUTH, tmp_path, channels=["ch2", "ch3", "ch4", "ch5"])


def test_unicorn_without_a_header_and_with_lost_samples(tmp_path, load):
    columns = [*TRUTH.x, *TRUTH.x[::-1] / 2, *[NOISE] * 6, 0 * ROWS + 80, ROWS + 9, ROWS != 1000]
    np.savetxt(
        tmp_path / "a.csv", np.delete(columns, range(500, 510), axis=1).T[:1990], "%.2f", ","
    )
    recording = load(tmp_path)
    assert (recording.sfreq, len(recording.names)) == (250, 8)
    assert recording.segments().tolist() == [[0, 500], [510, 1000], [1001, 2000]]


@pytest.mark.parametrize(
    "name", ["{channel}_{sample}", "t{sample}_{channel}", "e{number}.{sample}"]
)
def test_a_trial_in_each_row(name, tmp_path):
    names = [
        name.format(channel=channel, number=number, sample=sample)
        for number, channel in enumerate(NAMES)
        for sample in range(RATE)
    ]
    table = pd.DataFrame(TRUTH.trials().reshape(12, -1), columns=names).assign(label=TRUTH.codes)
    write_csv(tmp_path / "a.csv", table)
    assert_gives_the_trials(TRUTH, tmp_path, sfreq=RATE)


def test_numbered_channels_are_no_trial(tmp_path):
    channels = {f"E{number}": np.roll(NOISE, number)[:1000] for number in range(1, 21)}
    write_csv(tmp_path / "a.csv", pd.DataFrame(channels).assign(label=ROWS[:1000] // 250 % 2))
    (recording,) = Files(path=tmp_path, sfreq=RATE).load("1")
    assert (recording.signal.shape, recording.timed) == ((20, 1000), True)


def test_trials_below_one_another(tmp_path):
    trials = [
        pd.DataFrame(trial.T, columns=NAMES).assign(
            time=np.arange(-50, RATE) / RATE, epoch=number, condition=code
        )
        for number, (trial, code) in enumerate(zip(TRUTH.trials(50), TRUTH.codes, strict=True))
    ]
    assert_gives_the_trials(TRUTH, write_csv(tmp_path / "a.csv", pd.concat(trials)))


def test_one_table_of_several_subjects(tmp_path):
    other = experiment(seed=1)
    tables = [
        truth.table(marker=truth.pulses(), subject=name, run=1 + (ROWS >= 3000))
        for name, truth in (("ann", other), ("bob", TRUTH))
    ]
    dataset = Files(path=write_csv(tmp_path / "a.csv", pd.concat(tables)), runs=[2])
    assert dataset.all_subjects() == ["ann", "bob"]
    np.testing.assert_array_equal(dataset.load("bob")[0].signal, TRUTH.x[:, 3000:])


def write_trials(folder, name):
    for number, (trial, code) in enumerate(zip(TRUTH.trials(), TRUTH.codes, strict=True), 1):
        table = pd.DataFrame(trial.T, columns=NAMES).assign(time=TRUTH.times[:RATE])
        label = ("left_hand", "left_foot")[code - 1]
        write_csv(folder / name.format(label=label, trial=number), table)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("{label}_{trial:02}.csv", "{label}_*.csv"),
        ("{label}/{trial}.csv", "{label}/{trial}.csv"),
        ("S1_{trial}_{label}.csv", "S{subject}_{trial}_{label}.csv"),
    ],
)
def test_a_trial_in_each_file(name, pattern, tmp_path):
    write_trials(tmp_path, name)
    assert_gives_the_trials(TRUTH, tmp_path, classes=("left_hand", "left_foot"), pattern=pattern)
    assert len(Files(path=tmp_path, pattern=pattern).files("1")) == 12


def test_a_pattern_of_labels_keeps_people_apart(tmp_path):
    for person in ("ann", "bob"):
        write_trials(tmp_path / person, "{label}/{trial}.csv")
    assert Files(path=tmp_path, pattern="{label}/*.csv").all_subjects() == ["ann", "bob"]


def test_inspection_suggests_a_pattern_for_files_without_events(tmp_path):
    write_trials(tmp_path, "{label}_{trial}.csv")
    assert "{label}" in describe(inspect(Files(path=tmp_path)), [])


def write_bids(root, subject="01", modality="eeg", truth=TRUTH, more_events=""):
    stem = root / f"sub-{subject}" / modality / f"sub-{subject}_task-a"
    write_experiment(stem.with_name(f"{stem.name}_{modality}.edf"), truth)
    (root / "dataset_description.json").write_text("{}")
    rows = "".join(f"{time}\tn/a\t{label}\n" for time, label in truth.notes())
    table = stem.with_name(f"{stem.name}_events.tsv")
    table.write_text(f"onset\tduration\ttrial_type\n{more_events}{rows}")
    return table


def test_bids_with_unknown_values_and_inherited_tables(tmp_path):
    table = write_bids(tmp_path, more_events="n/a\tn/a\tresponse\n")
    table.rename(tmp_path / "task-a_events.tsv")
    rows = "".join(f"{name}\tn/a\tn/a\tn/a\n" for name in NAMES)
    (tmp_path / "channels.tsv").write_text(f"name\ttype\tunits\tstatus\n{rows}")
    with pytest.warns(UserWarning, match="no onset are left out"):
        assert_gives_the_trials(TRUTH, tmp_path)
    assert len(Files(path=tmp_path).files("1")) == 3


def test_other_modalities_are_not_decoded(tmp_path):
    write_bids(tmp_path / "bids")
    write_bids(tmp_path / "bids", modality="emg", truth=experiment(seed=1))
    assert_gives_the_trials(TRUTH, tmp_path / "bids")
    for name in ("S1_eeg", "S1_emg"):
        write_experiment(tmp_path / "plain" / f"{name}.edf", TRUTH, TRUTH.notes())
    assert_gives_the_trials(TRUTH, tmp_path / "plain")


def test_sub_1_and_sub_01_are_two_people(tmp_path):
    for subject in ("1", "01", "02"):
        write_bids(tmp_path, subject)
    assert sorted(Files(path=tmp_path).all_subjects()) == ["01", "1", "2"]
    assert Files(path=tmp_path, subjects=[1, "02"]).chosen_subjects() == ["1", "2"]


def test_a_long_list_of_paths(tmp_path):
    paths = [tmp_path / f"S{number % 3}" / f"recording {number}.edf" for number in range(150)]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        path.touch()

    (job,) = jobs_of("dataset=files", f"dataset.path={list(map(str, paths))}", "model=lda")
    assert [len(job.dataset.entries(subject)) for subject in "012"] == [50] * 3


def test_a_reader_that_is_not_installed_is_named(tmp_path):
    if find_spec("antio"):
        pytest.skip("antio is installed")
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    with pytest.raises(UserError, match=r"antio.*`formats` extra"):
        Files(path=tmp_path).load("1")


@pytest.mark.parametrize("separator", ["\t", ","])
def test_a_channels_table_with_other_spellings(separator, tmp_path, load):
    write_experiment(tmp_path / "sub-1_eeg.edf", TRUTH)
    table = {
        "Name": ["EEG F3", "CZ", "X9"],
        "Type": ["EEG", "MISC", "EMG"],
        "Status": ["bad", "", ""],
    }
    write_csv(tmp_path / "sub-1_channels.tsv", pd.DataFrame(table), sep=separator)
    with pytest.warns(Notice, match="marks X9 as bad or not EEG"):
        assert load(tmp_path).names == ("C3", "C4")


def test_the_v_of_a_vertical_eye_channel_is_no_unit(tmp_path, load):
    recording = load(write_csv(tmp_path / "a.csv", TRUTH.table(EOG_V=TRUTH.x[0])))
    np.testing.assert_allclose(recording.pick(["EOG_V"]).signal[0], TRUTH.x[0])


def test_the_muscles_are_not_decoded_where_the_eeg_stream_is_missing(tmp_path, load):
    write_xdf(tmp_path / "a.xdf", [("EMG", RATE, TRUTH.times, TRUTH.x)])
    with pytest.raises(UserError, match=r"no EEG stream.*dataset\.stream"):
        load(tmp_path)
    assert len(load(tmp_path, stream="EMG").names) == 4


def test_sensors_among_numbered_channels_are_left_out_or_pointed_out(tmp_path, load):
    gesture = np.random.default_rng(0).permutation(26).repeat(RATE)
    table = TRUTH.table(cursor_x=NOISE, gesture=gesture, wobble=NOISE)
    table = table.rename(columns={name: f"ch{i}" for i, name in enumerate(NAMES)})
    with pytest.warns(Notice, match="Read as EEG.*: wobble"):
        assert load(write_csv(tmp_path / "a.csv", table)).names[3:] == ("ch3", "wobble")


@pytest.mark.parametrize("cap", [NAMES, ("A31", "A32", "B1", "B2")])
def test_spare_inputs_beside_a_cap_are_not_decoded(cap, tmp_path, load):
    spare = dict.fromkeys([*(f"EXG{number}" for number in range(1, 9)), "FDI", "DC01"], NOISE)
    path = write_edf(tmp_path / "a.bdf", dict(zip(cap, TRUTH.x, strict=True)) | spare)
    assert load(path).names == cap


def test_a_long_table_is_not_read_as_one_channel(tmp_path, load):
    table = TRUTH.table().melt("time", var_name="channel").sort_values("time", kind="stable")
    with pytest.raises(UserError, match="give each channel a column"):
        load(write_csv(tmp_path / "a.csv", table))


def test_a_file_of_muscles_alone_is_pointed_out(tmp_path, load):
    with pytest.warns(Notice, match="holds EMG"):
        load(write_experiment(tmp_path / "sub-1_emg.edf", TRUTH))
