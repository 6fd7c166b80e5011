import numpy as np
import pytest
from builders import samples_from
from scipy.signal import periodogram

from bcirun.core.errors import UserError
from bcirun.features.psd import psd


def spectrum(x, sfreq, **settings):
    samples = samples_from(x, np.zeros(len(x)), names=["C3", "C4"][: x.shape[1]], sfreq=sfreq)
    return psd(**settings)[0].transform(samples)


@pytest.mark.parametrize(("sfreq", "n_times"), [(256, 256), (125, 125), (160, 80)])
def test_up_to_a_second_it_is_scipys_periodogram(sfreq, n_times):
    x = np.random.default_rng(0).normal(4200, 10, (1100, 2, n_times)).astype(np.float32)
    density = periodogram(x.astype(float), sfreq, "hann", nfft=sfreq)[1][..., 2:30]
    np.testing.assert_allclose(spectrum(x, sfreq).x, np.log(density).reshape(-1, 56), atol=1e-8)
    np.testing.assert_allclose(spectrum(x, sfreq, log=False).x, density.reshape(-1, 56), rtol=1e-7)


@pytest.mark.parametrize("sfreq", [128, 250, 499.8])
@pytest.mark.parametrize("seconds", [0.5, 1, 1.3, 4])
def test_a_sine_has_its_power_at_its_frequency(sfreq, seconds):
    sine = 4 * np.sin(2 * np.pi * 10 * np.arange(round(seconds * sfreq)) / sfreq)
    features = spectrum(np.array([[0 * sine, sine]]), sfreq)
    assert features.names[features.x.argmax()] == "C4 | 10 Hz"
    assert np.exp(features.x).sum() == pytest.approx(4**2 / 2, rel=0.01)
    assert np.isfinite(features.x).all()


@pytest.mark.parametrize(
    ("n_times", "settings", "words"),
    [
        (100, {"high": 50}, "49 or less"),
        (25, {}, "raise features.low to 4"),
        (100, {"low": 30}, "above features.high"),
        (100, {"keep_per_row": 3, "n_features": 5}, "just one"),
    ],
)
def test_bad_settings_are_refused(n_times, settings, words):
    with pytest.raises(UserError, match=words):
        spectrum(np.ones((1, 1, n_times)), 100, **settings)


def test_nothing_is_fitted_unless_selection_is_asked_for():
    assert [step.needs_fit for step in psd()] == [False]
    assert [step.selects for step in psd(n_features=3, balance="first")] == [False, True, False]
