"""A large file takes little more memory than its signal in single precision."""

import tracemalloc

import numpy as np
import pytest
from file_writers import RATE, write_edf
from sklearn.dummy import DummyClassifier

from bcirun.core import recording as recording_module
from bcirun.core.pipeline import Pipeline
from bcirun.core.recording import LARGE_SIGNAL_VALUES
from bcirun.datasets.files.dataset import Files
from bcirun.evaluation.sources import Recordings
from bcirun.io import edf
from bcirun.preprocessing import linear, reference
from bcirun.preprocessing.chain import preprocess
from bcirun.sweeps import cache
from bcirun.tasks.trials import Trials

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    x = np.random.default_rng(0).normal(0, 10, (96, 120 * RATE))
    channels = {f"E{number}": row for number, row in enumerate(x, 1)}
    notes = [(10 + 20 * number, "ab"[number % 2]) for number in range(6)]
    starts = np.arange(120) + (np.arange(120) > 60)
    return write_edf(tmp_path_factory.mktemp("large") / "a.edf", channels, notes, starts=starts)


def scale_down(monkeypatch):
    """Every limit and block is made as much smaller as the file is."""
    monkeypatch.setattr(recording_module, "LARGE_SIGNAL_VALUES", 2**20)
    monkeypatch.setattr(edf, "_BYTES_PER_READ", 1 << 17)
    monkeypatch.setattr(linear, "_VALUES_PER_BLOCK", 1 << 15)
    monkeypatch.setattr(reference, "_SAMPLES_PER_CHUNK", 1 << 9)


def windows_and_peak(path, steps, **keys):
    source = Recordings(Files(path=path, **keys), Trials(tmax=1), ["1"])
    tracemalloc.start()
    (windows,) = source.windows(
        ["1"], Pipeline.build(preprocess(**steps), None, DummyClassifier()), None
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return windows.samples.x, peak / path.stat().st_size


@pytest.mark.parametrize(
    ("steps", "most"), [({"reference": "average", "notch": 50}, 3), ({"resample": 100}, 4)]
)
def test_filtering_in_place_gives_the_same_windows(steps, most, path, monkeypatch):
    expected, _ = windows_and_peak(path, steps)
    scale_down(monkeypatch)
    found, peak = windows_and_peak(path, steps)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert peak < most


def test_only_the_chosen_channels_are_read(path, monkeypatch):
    everything, _ = windows_and_peak(path, {})
    scale_down(monkeypatch)
    found, peak = windows_and_peak(path, {}, channels=["E9", "E2"])
    np.testing.assert_array_equal(found, everything[:, [8, 1]])
    assert peak < 0.5


def test_no_cache_holds_a_recording_that_the_filters_overwrite():
    assert 4 * LARGE_SIGNAL_VALUES > cache._MEMORY_BYTES
