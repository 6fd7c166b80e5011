"""Files as devices and programs write them, against the values that their sources give."""

from collections import Counter

import mne
import numpy as np
import pytest

from bcirun.core.errors import UserError
from bcirun.datasets.files.dataset import Files

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")

# The file, its keys, EEG channels, rate, samples, first value, and some events: (count, first).
FILES = [
    ("bdf/test.bdf", {}, 66, 2048, 2048, 14660.582, {"128": (1, 589)}),
    ("bdf/*stim*", {}, 3, 500, 5000, 9081.949, {"1": (7, 952), "2": (1, 310), "4": (1, 242)}),
    ("brainvision/test.vhdr", {}, 26, 1000, 7900, -23.5, {"S253": (2, 486)}),
    ("brainvision/*old*", {}, 25, 250, 251, 5.22, {}),
    ("xdf", {"unit": "uV"}, 8, 93, 27815, 0.141808, {"XXX": (33, 265)}),
    ("openbci/*v6*", {}, 8, 250, 22490, 61379.36, {}),
    ("openbci/*sampleData*", {}, 8, 250, 22490, 61379.36, {}),
    ("muse/data*", {}, 4, 256, 30732, 34.668, {"2": (89, 70)}),
    (
        "table",
        {"sfreq": 128, "unit": "uV"},
        14,
        128,
        14980,
        4329.23,
        {"0": (12, 0), "1": (12, 188)},
    ),
    ("gdf/MI128.gdf", {}, 3, 128, 49673, -1.4838, {"768": (40, 1279), "774": (20, 1471)}),
    ("gdf/neurofeedback.gdf", {}, 2, 512, 72320, 7621.192, {"32769": (1, 2561)}),
    ("eeglab/eeglab*", {}, 30, 128, 30720, 0.2997, {"square": (82, 128), "rt": (75, 266.54)}),
    ("eeglab/sub*", {}, 15, 256, 15360, 5.3333, {"65517.66796875": (2, 0)}),
    (
        "bci2000/Cursor*",
        {},
        5,
        256,
        17224,
        -28.875,
        {"4": (2, 520), "1": (2, 2576), "3": (3, 3608)},
    ),
    ("bci2000/Cursor*", {"events": "Feedback"}, 5, 256, 17224, -28.875, {"1": (9, 1032)}),
    ("bci2000/Stim*", {}, 4, 256, 8032, -8.646, {"1": (4, 768), "3": (4, 888), "4": (4, 1048)}),
    ("neuroscan", {}, 1, 1000, 90000, 3.9056, {"99": (1, 40486), "5": (8, 47809)}),
    ("neuroscan", {"channels": ["F8"]}, 1, 1000, 90000, -1.3754, {"KeyPad Response 1": (1, 35382)}),
    ("nihonkohden", {}, 22, 200, 5800, -193.164, {"A1+A2 OFF": (1, 228)}),
    ("fieldtrip/epoched*", {}, 124, 400, 24, 60.5927, {"7": (2, 4), "109": (1, 22)}),
    ("fieldtrip/raw*", {}, 124, 400, 2001, 74.1882, {}),
    ("openvibe", {}, 3, 250, 31016, 0, {"768": (9, 7499), "780": (4, 8251)}),
    ("brainflow/ganglion.txt", {}, 4, 200, 7466, -1960.4256, {}),
    ("brainflow/test_data.csv", {}, 16, 250, 2502, 11.7614, {}),
]


@pytest.mark.parametrize(("name", "keys", "n_eeg", "sfreq", "length", "value", "events"), FILES)
def test_values(name, keys, n_eeg, sfreq, length, value, events, load, data_dir):
    recording = load(data_dir / "formats" / name, **keys)
    assert (recording.types.count("eeg"), recording.sfreq) == (n_eeg, sfreq)
    assert np.isfinite(recording.signal[0]).sum() == length
    assert recording.signal[0, 0] == pytest.approx(value, abs=1e-3)
    for label, (count, first) in events.items():
        onsets = [event.onset * sfreq for event in recording.events if event.label == label]
        assert (len(onsets), onsets[0]) == pytest.approx((count, first), abs=0.01)


@pytest.mark.parametrize(
    ("name", "channel", "sample", "value"),
    [
        ("bci2000/Cursor*", "ch2", 0, 6.402),
        ("bci2000/Stim*", "ch2", 0, 1.914),
        ("nihonkohden", "Fp1", 0, 241.699),
        ("fieldtrip/epoched*", "2", 0, -12.7563),
        ("fieldtrip/raw*", "1", 1, 74.9435),
        ("openvibe", "10", 1000, 5.1168),
        ("openvibe", "14", 1000, 5.9469),
        ("brainflow/ganglion.txt", "ch5", 0, -2391.5015),
        ("brainflow/test_data.csv", "ch17", 0, 569.4320),
    ],
)
def test_other_channels(name, channel, sample, value, load, data_dir):
    recording = load(data_dir / "formats" / name)
    assert recording.pick([channel]).signal[0, sample] == pytest.approx(value, abs=1e-3)


def test_every_event_of_openvibe_is_read(load, data_dir):
    counts = Counter(event.label for event in load(data_dir / "formats" / "openvibe").events)
    assert (counts.total(), counts["33282"], counts["786"], counts["769"]) == (58, 11, 9, 5)


@pytest.mark.parametrize("name", ["formats/bdf/test.bdf", "MNE-eegbci-data/**/S001R04.edf"])
def test_our_edf_reader_agrees_with_mne(name, load, data_dir):
    (path,) = data_dir.glob(name)
    recording, raw = load(path), mne.io.read_raw(path, verbose="error")
    np.testing.assert_allclose(recording.signal[:64], raw.get_data()[:64] * 1e6, atol=1e-6)
    for event, note in zip(recording.events, raw.annotations, strict=False):
        assert event == (pytest.approx(note["onset"]), note["duration"], note["description"])


def test_a_trial_in_each_file(data_dir):
    dataset = Files(path=data_dir / "gestures", pattern="*_G{label}.mat", sfreq=250)
    assert dataset.all_subjects() == list("12345")
    (recording,) = dataset.load("1")
    assert Counter(event.label for event in recording.events) == dict.fromkeys("1234567", 6)
    assert (len(recording.names), recording.signal[0, 0]) == (8, pytest.approx(11799.28, abs=0.01))


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("muse/testmusemonitor.csv", "too few to be raw EEG"),
        ("table", "dataset.sfreq.*dataset.unit"),
        ("xdf", "dataset.unit"),
    ],
)
def test_refusals(name, reason, load, data_dir):
    with pytest.raises(UserError, match=reason):
        load(data_dir / "formats" / name)


def test_a_held_label_is_one_event_with_its_duration(load, data_dir):
    seconds = Counter()
    for event in load(data_dir / "formats" / "table", sfreq=128).events:
        seconds[event.label] += event.duration
    assert seconds == {"0": 8257 / 128, "1": 6723 / 128}


def test_ecog_that_is_a_million_times_too_large_is_rescaled(load, data_dir):
    with pytest.warns(UserWarning, match="million times too large"):
        recording = load(data_dir / "ecog" / "gripforce", traces=["MOV_RIGHT"])
    assert recording.types == ("ecog",) * 6 + ("trace",)
    assert recording.signal[:6].min() == pytest.approx(-279, abs=1)
    assert recording.signal[6].max() == pytest.approx(4.27, abs=0.01)


@pytest.mark.parametrize("name", ["bdf/test.bdf", "gdf/MI128.gdf", "xdf/clock_resets.xdf"])
def test_a_truncated_file_is_named(name, load, data_dir, tmp_path):
    whole = (data_dir / "formats" / name).read_bytes()
    (path := tmp_path / name.split("/")[1]).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(UserError, match=f"{path.name} cannot be read"):
        load(path, unit="uV")
