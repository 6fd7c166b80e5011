"""CSP, covariances, the tangent space and re-centring, on made-up signals."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from builders import samples_from
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import logm
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression

from bcirun.core.errors import Notice, UserError
from bcirun.core.pipeline import fit_step, transform
from bcirun.features.covariances import covariances
from bcirun.features.csp import csp
from bcirun.features.fbcsp import fbcsp
from bcirun.features.raw import raw
from bcirun.features.recenter import Recenter
from bcirun.features.riemann import geometric_mean, whitener_and_logs
from bcirun.features.tangent import TangentSpace as TangentStep
from bcirun.features.tangent import tangent

METHODS = {
    "csp": csp(),
    "csp-recentred": csp(recenter="riemannian"),
    "fbcsp": fbcsp(),
    "tangent": tangent(),
    "tangent-recentred": tangent("euclidean"),
    "covariances": covariances("riemannian"),
    "raw": raw("standard", 2, "euclidean"),
}
each_method = pytest.mark.parametrize("steps", METHODS.values(), ids=METHODS)


def mixed_sources(n_classes=2, n_channels=8, n_times=200, n_rows=60, seed=0, **columns):
    """Class k raises the power of source k."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_rows) % n_classes
    x = rng.normal(size=(n_rows, n_channels, n_times))
    x[np.arange(n_rows), y] *= 2 + y[:, None]
    return samples_from(np.float32(rng.normal(size=(n_channels,) * 2) @ x), y, **columns)


def fit(steps, samples):
    fitted = []
    for step in steps:
        step, samples = fit_step(step, samples, 0)
        fitted.append(step)
    return fitted


@pytest.mark.parametrize("n_classes", [2, 3, 4])
@pytest.mark.parametrize("referenced", [False, True])
def test_csp_equals_mne(n_classes, referenced):
    samples = mixed_sources(n_classes, n_rows=61)
    x = np.float64(samples.x)
    x -= referenced * x.mean(axis=1, keepdims=True)
    samples = replace(samples, x=np.float32(x))
    peer = mne.decoding.CSP(n_classes, "ledoit_wolf", log=True, rank={"eeg": 8 - referenced})
    found = transform(fit(csp(n_classes), samples), samples).x
    # Beyond two classes, both stop an iteration short of the exact answer.
    # At reduced rank, MNE's amount of shrinkage differs a little.
    tolerance = 1e-2 if n_classes > 2 else 1e-3 if referenced else 1e-5
    np.testing.assert_allclose(found, peer.fit_transform(x, samples.y), atol=tolerance)


@pytest.mark.parametrize("n_times", [5, 200])
def test_covariances_equal_pyriemann(n_times):
    samples = mixed_sources(n_times=n_times)
    expected = Covariances("oas").transform(np.float64(samples.x))
    np.testing.assert_allclose(transform(covariances(), samples).x, expected, atol=1e-10)


@pytest.mark.parametrize(("n_channels", "n_times"), [(1, 5), (6, 7), (20, 40), (20, 2000)])
def test_the_corrected_logarithms_are_those_at_the_mean(n_channels, n_times):
    factors = np.random.default_rng(0).normal(size=(15, n_channels, n_times))
    matrices = factors @ factors.mT * np.logspace(-2, 2, 15)[:, None, None]
    whitener, logs = whitener_and_logs(matrices)
    expected = [logm(whitener @ matrix @ whitener) for matrix in matrices]
    np.testing.assert_allclose(np.concatenate(list(logs)), expected, atol=1e-5)
    np.testing.assert_allclose(np.mean(expected, axis=0), 0, atol=1e-5)


def test_the_geometric_mean_of_widely_spread_matrices():
    factors = np.random.default_rng(0).normal(size=(20, 10, 11))
    matrices = factors @ factors.mT * np.logspace(-4, 4, 20)[:, None, None]
    np.testing.assert_allclose(geometric_mean(matrices), mean_riemann(matrices), atol=1e-5)


@each_method
@pytest.mark.parametrize(
    "fault", ["average reference", "few samples", "flat", "all flat", "rank 2"]
)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_singular_covariances_give_finite_features(steps, fault, n_classes):
    shape = (64, 32) if fault == "few samples" else (8, 100)
    samples = mixed_sources(n_classes, *shape, n_rows=6)
    if fault == "average reference":
        samples.x[:] -= samples.x.mean(axis=1, keepdims=True)
    elif fault == "flat":
        samples.x[0], samples.x[:, 3] = 0, 0
    elif fault == "all flat":
        samples.x[:] = 0
    elif fault == "rank 2":
        samples.x[:, 2:] = samples.x[:, :1]
    assert np.isfinite(transform(fit(steps, samples), samples).x).all()


@each_method
def test_one_row_and_the_outline_agree_with_the_whole(steps):
    samples = mixed_sources()
    fitted = fit(steps, samples)
    whole, one = transform(fitted, samples), transform(fitted, samples.take([7]))
    np.testing.assert_allclose(one.x[0], whole.x[7], atol=1e-6)
    for step in steps:
        samples = step.dry_run(samples)
    assert (samples.x.shape, samples.kind) == (whole.x.shape, whole.kind)


def test_fbcsp_finds_the_band_that_differs():
    samples = mixed_sources(n_rows=80)
    rng = np.random.default_rng(1)
    x = rng.normal(size=samples.x.shape)
    x[:, 2] += samples.y[:, None] * np.sin(0.44 * np.pi * np.arange(200) + rng.random((80, 1)) * 7)
    samples = replace(samples, x=np.float32(x))
    steps = fit(fbcsp(n_features=1), samples.take(np.arange(40)))
    out = transform(steps, samples)
    assert steps[-1].fold_statistics() == {"chosen_features": {"20-24 Hz CSP 1": 1}}
    assert LogisticRegression().fit(out.x[:40], out.y[:40]).score(out.x[40:], out.y[40:]) > 0.95


@pytest.mark.parametrize(
    ("mean", "average"), [("euclidean", lambda x: x.mean(axis=0)), ("riemannian", mean_riemann)]
)
def test_each_unseen_session_is_centred_on_identity(mean, average):
    steps = fit(covariances(mean), mixed_sources())
    others = mixed_sources(seed=1, subject="2", session=np.repeat(["1", "2"], 30))
    others.x[30:] *= 10
    for session in np.split(transform(steps, others).x, 2):
        np.testing.assert_allclose(average(session), np.eye(8), atol=1e-6)
    assert steps[-1].adapts_to_test
    with pytest.warns(Notice, match="single window"):
        assert not np.allclose(transform(steps, others.take([0])).x[0], np.eye(8), atol=0.1)


def test_recentred_windows_are_white():
    samples = samples_from(
        np.random.default_rng(0).normal(size=(9, 3, 4000)).cumsum(axis=1), [0] * 9
    )
    x = transform(fit(raw(recenter="euclidean"), samples), samples).x
    np.testing.assert_allclose(np.cov(np.hstack(x)), np.eye(3), atol=0.02)


@pytest.mark.parametrize(
    ("factory", "keys", "message"),
    [
        (fbcsp, {"bands": [(8, 12), (40, 50)]}, "needs a rate above 100 Hz"),
        (fbcsp, {"bands": [(12, 8)]}, r"must list \[low, high\]"),
        (fbcsp, {"n_features": 25}, "give 24"),
    ],
)
def test_impossible_settings_are_named(factory, keys, message):
    with pytest.raises(UserError, match=message):
        fit(factory(**keys), mixed_sources())


@pytest.mark.parametrize("dropped", [0, 7])
def test_centred_sessions_give_the_vectors_of_a_plain_tangent_space(dropped):
    *centring, shortcut = tangent("riemannian")
    samples = mixed_sources(subject=(np.arange(60) % 3).astype(str))
    centred = transform(fit(centring, samples), samples).take(np.arange(dropped, 60))
    expected = TangentSpace().fit_transform(centred.x)
    for _ in range(2):
        np.testing.assert_allclose(fit_step(shortcut, centred, 0)[1].x, expected, atol=1e-4)


@pytest.mark.parametrize("step", [TangentStep(), Recenter("riemannian"), Recenter("euclidean")])
@pytest.mark.parametrize("fault", [np.nan, 0])
def test_covariances_from_elsewhere_that_have_no_inverse_are_refused(step, fault):
    samples = mixed_sources()
    samples.x[:, 3] = fault
    samples = replace(samples, x=np.float64(samples.x) @ samples.x.mT, kind="covariances")
    with pytest.raises(UserError, match="covariance matrix"):
        fit_step(step, samples, 0)


def test_the_mean_of_singular_matrices_is_refused():
    factors = np.random.default_rng(0).normal(size=(20, 8, 4))
    with pytest.raises(UserError, match="singular"):
        geometric_mean(factors @ factors.mT)
