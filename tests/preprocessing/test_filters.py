from dataclasses import replace

import mne
import numpy as np
import pytest

from bcirun.core.errors import Notice, UserError
from bcirun.core.recording import Event, Recording, join_trials
from bcirun.preprocessing.bandpass import BandPass
from bcirun.preprocessing.chain import preprocess
from bcirun.preprocessing.notch import Notch
from bcirun.preprocessing.reference import Reference
from bcirun.preprocessing.resample import Resample

FILTERS = {
    "butterworth": lambda causal: BandPass(8, 32, causal=causal),
    "high-pass": lambda causal: BandPass(1, None, causal=causal),
    "fir": lambda causal: BandPass(8, 32, "fir", causal=causal),
    "notch": lambda causal: Notch(50, causal),
    "down": lambda causal: Resample(64, causal),
    "up": lambda causal: Resample(333.3, causal),
    "reference": lambda causal: Reference(),
}
each_filter = pytest.mark.parametrize("make", FILTERS.values(), ids=FILTERS)
both_forms = pytest.mark.parametrize("causal", [False, True])


def recording_of(signal, sfreq=200.0, types=None, **fields):
    signal = np.atleast_2d(signal)
    names = ("C3", "C4", "HEOG", "glove")[: len(signal)]
    return Recording(signal, sfreq, names, types or ("eeg",) * len(signal), **fields)


def noise(n_times=1000, gaps=()):
    signal = np.random.default_rng(0).normal(size=(4, n_times))
    for gap in gaps:
        signal[0, gap] = np.nan
    return recording_of(signal, types=("eeg", "eeg", "eog", "trace"))


def sine(hz, sfreq, seconds=20):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * sfreq)) / sfreq)


def middle(signal):
    return signal[..., signal.shape[-1] // 4 : -signal.shape[-1] // 4]


def gain(one, hz, sfreq=200.0):
    return middle(one.apply(recording_of(sine(hz, sfreq), sfreq)).signal).std() * np.sqrt(2)


@pytest.mark.parametrize("band", [(8, 32), (0.5, 50), (None, 30), (2, None)])
@pytest.mark.parametrize("design", ["butterworth", "fir"])
def test_zero_phase_filters_equal_mne_up_to_the_edges(band, design):
    signal = noise(4000).signal
    iir = {"method": "iir", "iir_params": {"order": 4, "ftype": "butter", "output": "sos"}}
    expected = mne.filter.filter_data(signal, 200, *band, **({} if design == "fir" else iir))
    found = BandPass(*band, design).apply(recording_of(signal)).signal
    np.testing.assert_allclose(found, expected, atol=1e-8)


@each_filter
@pytest.mark.parametrize("size", [1, 7, 256])
def test_a_stream_equals_the_causal_filter(make, size):
    recording = noise(gaps=[slice(0, 2), slice(250, 256), 301, 303, 512, 999])
    advance = make(True).stream(recording)
    chunks = np.split(recording.signal, [0, *range(0, 1000, size)], axis=1)
    streamed = np.hstack([advance(chunk) for chunk in chunks])
    np.testing.assert_allclose(streamed, make(True).apply(recording).signal, atol=1e-12)


@each_filter
def test_a_causal_output_depends_on_no_later_input(make):
    recording, changed = noise(), noise()
    changed.signal[0, 501:] += 1e6
    before, after = (make(True).apply(one) for one in (recording, changed))
    n_safe = int(500 / 200 * before.sfreq) + 1
    np.testing.assert_array_equal(before.signal[:, :n_safe], after.signal[:, :n_safe])
    assert not np.allclose(before.signal[:, n_safe : n_safe + 9], after.signal[:, n_safe:][:, :9])
    assert before.reach[1] == 0


@each_filter
@both_forms
def test_an_offset_does_not_ring_at_the_start_or_after_a_gap(make, causal):
    signal = np.full((2, 600), 1e4)
    signal[:, 300], signal[:, 301:] = np.nan, -1e4
    filtered = np.abs(make(causal).apply(recording_of(signal)).signal)
    assert np.nanmax(filtered) - np.nanmin(filtered) < 1e-5


@each_filter
@both_forms
def test_nothing_crosses_a_gap_and_it_does_not_spread(make, causal):
    gaps = [slice(400, 500), 501, 504]
    recording, changed = noise(gaps=gaps), noise(gaps=gaps)
    changed.signal[:, :400] *= 9
    before, after = (make(causal).apply(one) for one in (recording, changed))
    times = np.arange(before.signal.shape[1]) / before.sfreq
    missing = np.isnan(before.signal[0])
    assert missing[(times >= 2) & (times < 2.5)].all()
    assert not missing[(times < 2) | (times > 2.525 + 1 / before.sfreq)].any()
    np.testing.assert_array_equal(before.signal[:, times > 2.5], after.signal[:, times > 2.5])


@pytest.mark.parametrize("name", ["butterworth", "fir", "notch", "reference"])
@both_forms
def test_traces_and_the_input_are_untouched(name, causal):
    recording = noise(gaps=[300])
    filtered = FILTERS[name](causal).apply(recording)
    np.testing.assert_array_equal(filtered.signal[3], noise().signal[3])
    np.testing.assert_array_equal(recording.signal, noise(gaps=[300]).signal)


@pytest.mark.parametrize("name", ["butterworth", "high-pass", "fir", "notch"])
@both_forms
def test_reach_is_the_least_span_with_nearly_all_of_an_impulse(name, causal):
    impulse = recording_of(np.eye(1, 8001, 4000), reach=(1.0, 2.0))
    filtered = FILTERS[name](causal).apply(impulse)
    before, after = np.rint(200 * np.subtract(filtered.reach, (1, 2))).astype(int)
    energy = filtered.signal[0] ** 2 / (filtered.signal**2).sum()
    assert energy[4000 - after : 4001 + before].sum() >= 0.999
    assert energy[4000 - max(after - 1, 0) : 4000 + before].sum() < 0.999


def test_the_causal_fir_keeps_its_gain_and_answers_early():
    for hz in (3, 7, 20, 36, 60):
        expected = gain(FILTERS["fir"](False), hz)
        assert gain(FILTERS["fir"](True), hz) == pytest.approx(expected, abs=0.01)
    response = FILTERS["fir"](True).apply(recording_of(np.eye(1, 500, 1))).signal
    assert np.abs(response).argmax() < 20  # Linear phase would put it at 165.


@both_forms
def test_the_notch_takes_only_the_hum(causal):
    assert gain(Notch(50, causal), 50) < 1e-3
    assert gain(Notch(50, causal), 40) == pytest.approx(1, abs=0.01)


def test_a_notch_at_the_nyquist_frequency_is_skipped():
    recording = noise()
    with pytest.warns(Notice, match="notch=100 is skipped"):
        assert Notch(100).apply(recording) is recording


@pytest.mark.parametrize(("old", "new"), [(1000, 250), (1200, 256), (128, 160), (499.8, 250)])
def test_resampling_keeps_signal_and_events_at_their_times(old, new):
    events = (Event(3.21, 1, "left"),)
    resampled = Resample(new).apply(recording_of(sine(30, old), old, events=events))
    assert (resampled.sfreq, resampled.events) == (new, events)
    np.testing.assert_allclose(middle(resampled.signal[0]), middle(sine(30, new)), atol=3e-3)


@both_forms
def test_resampling_lets_nothing_alias(causal):
    assert gain(Resample(250, causal), 140, 1000) < 3e-3
    assert gain(Resample(250, causal), 90, 1000) == pytest.approx(1, abs=0.01)


def test_a_resampled_trace_does_not_ring():
    step = recording_of(np.repeat([0.0, 1.0], 500), types=("trace",))
    np.testing.assert_array_equal(Resample(50).apply(step).signal[0], np.repeat([0, 1], 125))


@both_forms
@pytest.mark.parametrize("tmin", [-0.25, 0, 2])
def test_sixty_stored_trials_of_one_second_stay_whole_and_apart(causal, tmin):
    levels = np.arange(60.0)
    signal, events = join_trials(np.tile(levels[:, None, None], 128), ["a"] * 60, 128, tmin)
    recording = recording_of(signal, 128, events=events, timed=False)
    assert np.nanmax(np.abs(BandPass(0.5, 40, "fir", 4, causal).apply(recording).signal)) < 1e-9
    resampled = Resample(100, causal).apply(recording)
    assert len(resampled.segments()) == 60
    for level, event in zip(levels, resampled.events, strict=True):
        start = round((event.onset + tmin) * 100)
        np.testing.assert_allclose(resampled.signal[0, start : start + 100], [level] * 100)


def test_a_reference_uses_and_changes_brain_channels_only():
    recording = noise()
    c3, c4, eye, glove = recording.signal
    average, named = (next(iter(preprocess(reference=given))) for given in ("average", ["c4"]))
    np.testing.assert_allclose(
        average.apply(recording).signal, [(c3 - c4) / 2, (c4 - c3) / 2, eye, glove]
    )
    np.testing.assert_allclose(named.apply(recording).signal, [c3 - c4, 0 * c4, eye, glove])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"high": 100}, r"preprocessing.high=100 .* S01.edf has 200 Hz"),
        ({"low": 120, "high": None, "design": "fir"}, r"preprocessing.low=120 .* S01.edf"),
        ({"resample": 60}, r"preprocessing.high=32 .* preprocessing.resample is 60"),
        ({"low": 40}, "low=40 must be below"),
        ({"reference": "avrage"}, "Did you mean average"),
        ({"reference": ["HEOG"]}, "names HEOG, which is no EEG"),
        ({"reference": []}, "is empty"),
    ],
)
def test_impossible_settings_are_named(keys, message):
    with pytest.raises(UserError, match=message):
        next(iter(preprocess(**keys))).apply(replace(noise(), source="S01.edf"))
