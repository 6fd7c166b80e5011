import numpy as np
import pytest

from bcirun.core.errors import UserError
from bcirun.core.recording import Recording, join_trials
from bcirun.tasks.windows import Window, cut_windows


def test_no_caller_gets_a_window_from_another_ready_cut_trial():
    trials = np.arange(6.0)[:, None, None] * np.ones((1, 200))  # From 2 to 4 s after the cue.
    signal, events = join_trials(trials, ["a"] * 6, 100, tmin=2)
    recording = Recording(signal, 100, ("C3",), ("eeg",), events, timed=False)

    def cut(offset):
        windows = [Window(trial, 0, event.onset, offset) for trial, event in enumerate(events)]
        return cut_windows(recording, windows, 1, ("a",))[0]

    assert cut(2.5).x.mean(axis=(1, 2)).tolist() == list(range(6))
    with pytest.raises(UserError, match="do not hold the window from 0 to 1 s"):
        cut(0)
