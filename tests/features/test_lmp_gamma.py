from dataclasses import replace

import numpy as np
import pytest
from builders import samples_from

from bcirun.core.errors import UserError
from bcirun.core.recording import ChannelFeature, Event, Recording
from bcirun.features.lmp_gamma import lmp_gamma
from bcirun.features.r_squared import r_squared


def ecog(seconds=20, sfreq=1000.0):
    signal = np.random.default_rng(0).normal(100, 1, (3, round(seconds * sfreq)))
    names, types = ("1", "thumb", "eye"), ("ecog", "trace", "eog")
    return Recording(signal, sfreq, names, types, (Event(1, 0, "go"),), source="sub1.mat")


@pytest.mark.parametrize("sfreq", [1000.0, 512.0])
def test_lmp_is_the_mean_of_the_epoch_that_has_just_ended(sfreq):
    recording = ecog(sfreq=sfreq)
    out = lmp_gamma(["lmp"], epoch=0.25)[0].apply(recording)
    ends = np.arange(500) * int(sfreq) // 25 + 1
    expected = [recording.signal[0, max(end - int(sfreq) // 4, 0) : end].mean() for end in ends]
    np.testing.assert_allclose(out.signal[0], expected)
    np.testing.assert_array_equal(out.signal[2], recording.signal[1, ends - 1])
    assert (out.names, out.types) == (("1 | lmp", "eye | lmp", "thumb"), ("lmp", "eog", "trace"))
    assert (out.sfreq, out.events, out.reach) == (25, recording.events, (0.25, 0))


def test_a_sine_has_half_its_squared_amplitude_in_its_own_band_only():
    kinds, recording = ["alpha", "beta", "low_gamma", "hg1", "hg2"], ecog(4)
    for place, hz in enumerate([10, 20, 41, 87, 148]):
        recording.signal[0] = 500 + 4 * np.sin(2 * np.pi * hz * np.arange(4000) / 1000)
        out = lmp_gamma(kinds, band_epoch=1)[0].apply(recording)
        powers = out.signal[:10:2, -1]
        assert powers[place] == pytest.approx(8, abs=0.02)
        assert np.delete(powers, place).max() < 0.02 * 8  # A neighbour's skirt lets a little in.
    assert 1.3 < out.reach[0] < 2


@pytest.mark.parametrize("size", [1, 7, 256])
def test_a_stream_equals_the_whole_and_restarts_after_a_gap(size):
    recording, features = ecog(2), lmp_gamma(["lmp", "hg1"], epoch=0.2)[0]
    recording.signal[0, [610, 1023]] = recording.signal[0, 1300:1400] = np.nan
    advance = features.stream(recording)
    chunks = np.split(recording.signal, range(0, 2000, size), axis=1)
    streamed = np.hstack([advance(chunk) for chunk in chunks])
    np.testing.assert_allclose(streamed, features.apply(recording).signal, atol=1e-10)
    assert np.flatnonzero(np.isnan(streamed[0])).tolist() == [16, 26, 33, 34, 35]
    afresh = features.apply(replace(recording, signal=recording.signal[:, 1400:]))
    np.testing.assert_allclose(streamed[:, 36:], afresh.signal[:, 1:])


def test_a_feature_depends_on_no_later_signal():
    recording, changed, features = ecog(2), ecog(2), lmp_gamma()[0]
    changed.signal[:, 1001:] = 1e6
    before, after = (features.apply(one).signal for one in (recording, changed))
    np.testing.assert_array_equal(before[:, :26], after[:, :26])
    assert (before[:, 26] != after[:, 26]).all()


def test_a_band_above_the_nyquist_frequency_is_refused():
    with pytest.raises(UserError, match=r"hg2 .* sub1.mat has 256 Hz"):
        lmp_gamma()[0].apply(ecog(1, 256.0))


def test_r_squared_equals_numpy_and_is_zero_for_a_constant():
    table = np.random.default_rng(0).normal(size=(50, 5))
    np.testing.assert_allclose(r_squared(table, table[:, 3:]), np.corrcoef(table.T)[:, 3:] ** 2)
    assert not r_squared(np.full((50, 1), 0.1), table).any()


def following():
    """Two lmp features follow finger 0 closely, and one follows finger 1 loosely."""
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=600)
    traces = np.eye(3)[y, 1:]
    features = (
        ChannelFeature(channel, kind) for kind in ("lmp", "hg1", "hg2") for channel in "0123"
    )
    named = {feature.name: feature for feature in features}
    x = rng.normal(size=(600, 12, 3))
    for feature, finger, size in [(0, 0, 9), (1, 0, 6), (3, 1, 2), (5, 1, 1), (10, 1, 3)]:
        x[:, feature, -1] += size * traces[:, finger]
    x[:, 2, 0] += 20 * traces[:, 0]
    return replace(
        samples_from(np.float32(x), y, names=named), traces=traces, channel_features=named
    )


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ({"n_lmp": 2, "n_band": 1}, ["0 | lmp", "3 | lmp", "2 | hg2"]),
        ({"n_features": 2, "n_lmp": 99}, ["0 | lmp", "1 | lmp"]),
        ({"n_lmp": 0}, [f"{channel} | hg2" for channel in range(4)]),
        ({"n_lmp": 0, "n_band": 2, "one_high_gamma": False}, ["1 | hg1", "2 | hg2"]),
    ],
)
def test_ranking_keeps_the_planted_features(keys, chosen):
    samples, step = following(), lmp_gamma(**keys)[-1]
    out = step.fit_transform(samples, 0)
    assert list(out.names) == list(step.fold_statistics()["chosen_features"]) == chosen
    assert step.dry_run(samples).x.shape == out.x.shape
    combined = np.corrcoef(samples.x[:, 10, -1], samples.traces.sum(axis=1))[0, 1] ** 2
    assert step.figure_data()["r_squared"]["hg2"][2] == pytest.approx(combined)


def test_classes_stand_in_for_missing_traces():
    out = lmp_gamma(n_features=3)[-1].fit_transform(replace(following(), traces=None), 0)
    assert out.names == ("0 | lmp", "1 | lmp", "2 | hg2")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n_lmp": 5}, "n_lmp=5, .* give 4"),
        ({"n_band": 5}, "n_band=5, .* give 4"),
        ({"n_features": 9}, "n_features=9, .* give 8"),
        ({"n_lmp": 0, "n_band": 0}, "keep no feature"),
    ],
)
def test_impossible_counts_are_refused_without_a_fit(keys, message):
    with pytest.raises(UserError, match=message):
        lmp_gamma(**keys)[-1].dry_run(following())
