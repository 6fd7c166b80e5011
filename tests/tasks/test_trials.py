from dataclasses import replace

import numpy as np
import pytest

from bcirun.core.errors import Notice, UserError
from bcirun.core.recording import Event, Recording
from bcirun.core.steps import Filter
from bcirun.preprocessing.chain import preprocess
from bcirun.tasks.base import Slide
from bcirun.tasks.before_cue import BeforeCue
from bcirun.tasks.fixation import AgainstFixation
from bcirun.tasks.trials import Trials


def clock(events, seconds=100, sfreq=500):
    """A recording whose value is its own time."""
    signal = np.arange(round(seconds * sfreq))[None] / sfreq
    return Recording(signal, sfreq, ("C3",), ("eeg",), tuple(events))


def cues(n=8, every=10, duration=0):
    return [Event(5 + every * i, duration, "ab"[i % 2]) for i in range(n)]


def cut(task, recording, length=None, slide=None):
    return task.with_defaults([recording], ["a", "b"], length).cut([recording], slide)


def test_one_second_at_500_hz_is_500_samples_from_the_cue():
    samples, _ = cut(Trials(tmax=1), clock(cues()))
    assert samples.x.shape == (8, 1, 500)
    assert samples.x[:, 0, 0].tolist() == samples.rows["start"].tolist() == list(range(5, 85, 10))


def test_three_markers_a_trial_give_one_trial_cut_at_the_cue():
    events = [
        one
        for cue in cues(40, 2)
        for one in (Event(cue.onset - 0.5, 0, "look"), cue, Event(cue.onset + 1, 0, "break"))
    ]
    recording = clock(events)
    recording.signal[:] = 0
    for cue in cues(40, 2)[1::2]:
        recording.signal[0, round(cue.onset * 500) :][:500] = 1
    samples, _ = cut(Trials(tmax=1), recording)
    assert len(samples) == 40
    assert samples.x.mean(axis=(1, 2)).tolist() == samples.y.tolist()


def test_a_cue_just_before_the_end_goes_with_its_label_and_is_counted():
    samples, dropped = cut(Trials(tmax=1), clock(cues(), seconds=75.2))
    assert samples.y.tolist() == [0, 1, 0, 1, 0, 1, 0]
    assert dropped == {"trials at a recording's edge": 1}


def test_trials_in_a_gap_or_a_bad_span_go_whole():
    recording = clock([*cues(), Event(25.5, 0.1, "BAD_blink")])
    recording.signal[0, 8000:8100] = np.nan
    samples, dropped = cut(Trials(tmax=3, window=1), recording)
    assert sorted(set(samples.rows["trial"])) == [0, 3, 4, 5, 6, 7]
    assert len(samples) == 18
    assert dropped == {"trials with missing values": 1, "trials in a bad span": 1}


def test_resampling_keeps_the_trials_at_their_times():
    recording = slow = clock(cues(), sfreq=1000)
    for link in preprocess(low=None, high=None, resample=250):
        slow = link.apply(slow) if isinstance(link, Filter) else slow
    before, after = (cut(Trials(tmax=1), one)[0] for one in (recording, slow))
    assert after.rows["start"].tolist() == before.rows["start"].tolist()
    np.testing.assert_allclose(after.x, before.x[..., ::4], rtol=1e-3)


def test_support_is_the_window_widened_by_the_filters_reach():
    rows = cut(Trials(tmax=1), replace(clock(cues()), reach=(0.5, 0.25)))[0].rows
    assert (rows["support_start"][0], rows["support_stop"][0]) == (4.5, 6.25)


def test_a_default_window_is_shortened_and_an_explicit_one_is_warned_of():
    with pytest.warns(Notice, match="to fit the trial"):
        assert cut(Trials(tmax=5), clock(cues()), length=2)[0].x.shape[2] == 1000
    with pytest.warns(Notice, match="reaches into the next event in 7 trials"):
        assert cut(Trials(tmax=11, shorten=False), clock(cues()), length=2)[0].x.shape[2] == 5500
    with pytest.raises(UserError, match="longer than the 2 s"):
        cut(Trials(window=3, shorten=False), clock(cues()), length=2)


def test_a_state_is_one_trial_however_many_windows_it_holds():
    states = [Event(0, 10, "a"), Event(10, 3.5, "b"), Event(13.5, 0.4, "a"), Event(13.9, 20, "b")]
    with pytest.warns(Notice, match="differ in length"):
        samples, dropped = cut(Trials(), clock(states))
    assert np.bincount(samples.rows["trial"]).tolist() == [10, 3, 0, 20]
    assert dropped == {"trials shorter than the window": 1}


def test_an_unknown_class_lists_the_events_with_their_counts():
    with pytest.raises(UserError, match=r"names c.*a \(4\), b \(4\)"):
        cut(Trials(classes=["a", "c"]), clock(cues()))


def test_fixation_and_task_windows_share_their_trial():
    samples, _ = cut(AgainstFixation(problem="second", tmin=0.2, tmax=1.2), clock(cues()), length=5)
    assert samples.classes == ("fixation", "b")
    assert samples.rows[["label", "trial", "start"]][:2].tolist() == [(0, 1, 14.0), (1, 1, 15.2)]


def test_a_sliding_window_takes_the_class_that_covers_most_of_it():
    task = AgainstFixation(problem="first", tmin=0.2, tmax=1.2)
    rows = cut(task, clock(cues()), length=5, slide=Slide(-1, None, 0.1))[0].rows
    sliding = rows[(rows["trial"] == 0) & rows["tests"]]
    np.testing.assert_allclose(sliding["stop"] - 5, np.linspace(-1, 5, 61), atol=1e-9)
    assert sliding["label"].tolist() == [0] * 15 + [1] * 46
    assert not sliding["trains"].any()


def test_the_window_before_the_cue_never_reaches_the_last_trial():
    rows = cut(BeforeCue(), clock(cues(every=4)), length=3)[0].rows
    assert rows[["start", "stop"]][1].tolist() == (8, 9)
    with pytest.raises(UserError, match="before the next cue"):
        cut(BeforeCue(), clock(cues(every=4)), length=4)


def test_fixation_that_lies_in_the_movement_before_is_warned_of():
    task = AgainstFixation(problem="second", rest="b", tmin=0.2, tmax=1.2)
    with pytest.warns(Notice, match="In 4 trials a window starts 1 s before the cue"):
        cut(task, clock(cues(every=4)), length=4)


def test_a_slide_is_held_to_the_trial():
    with pytest.warns(Notice, match="slides past the end"):
        cut(Trials(tmax=1), clock(cues()), length=3, slide=Slide(0, 9, 1))
    with pytest.raises(UserError, match="past the end of the 3 s trial"):
        cut(Trials(tmax=1), clock(cues()), length=3, slide=Slide(5, None, 1))


def test_rest_is_no_movement_however_it_is_spelt():
    recording = clock(cues())
    classes = {"Rest": "a", "Grasp": "b"}
    samples, _ = cut(AgainstFixation(classes=classes, tmax=1), recording, length=5)
    assert samples.rows["cue"][samples.y == 1].tolist() == [15, 35, 55, 75]
    with pytest.warns(Notice, match="task.rest=relax is none of the classes"):
        cut(AgainstFixation(classes=classes, tmax=1, rest="relax"), recording, length=5)
    with pytest.raises(UserError, match="a cued class has that name too"):
        cut(AgainstFixation(classes={"fixation": "a", "grasp": "b"}, tmax=1), recording, length=5)
