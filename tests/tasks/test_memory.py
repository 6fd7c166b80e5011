import numpy as np
import psutil
import pytest
from running import TINY, refusal

from bcirun.core.errors import UserError
from bcirun.core.recording import Event, Recording
from bcirun.tasks.trials import Trials

resource = pytest.importorskip("resource")


@pytest.fixture
def four_gb_left():
    before = resource.getrlimit(resource.RLIMIT_AS)
    cap = psutil.Process().memory_info().vms + 4 * 10**9
    resource.setrlimit(resource.RLIMIT_AS, (cap, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tmax": 90}, r"10,000 windows of 90 s, with 64 channels at 250 Hz, need 53\.6 GiB"),
        ({"tmax": 10}, r"need 6\.0 GiB of memory, and 3\.\d GiB is left"),
        ({"tmax": 90, "window": 1, "step": 0.01}, "89,010,000 windows of 1 s"),
        ({"tmax": 90, "window": 1, "step": 1e-8}, "A step of 1e-08 s gives 8,900,000,001 windows"),
    ],
)
def test_windows_that_cannot_fit_are_refused_with_their_size(four_gb_left, settings, message):
    recording = Recording(
        signal=np.zeros((64, 1200 * 250), np.float32),
        sfreq=250,
        names=tuple(f"E{number}" for number in range(64)),
        types=("eeg",) * 64,
        events=tuple(Event(1 + cue / 10, 0, "ab"[cue % 2]) for cue in range(10_000)),
    )
    task = Trials(
        classes={"a": ["a"], "b": ["b"]}, tmin=0, **{"window": settings["tmax"]} | settings
    )
    with pytest.raises(UserError, match=message):
        task.cut([recording])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("dataset.n_trials=10000000", "30,000,000 simulated trials, with 8 channels"),
        ("cv.n_repeats=10000000", "10,000,000 repeats of 30 predictions need 27.9 GiB"),
    ],
)
def test_other_requests_that_cannot_fit_are_refused(four_gb_left, tmp_path, override, message):
    assert message in refusal(tmp_path, *TINY, override)
