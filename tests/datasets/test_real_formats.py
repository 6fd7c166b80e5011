"""Files as devices and programs write them, against the values that their sources give."""

from collections import Counter

import numpy as np
import pytest

from bcirun.core.errors import UserError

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
