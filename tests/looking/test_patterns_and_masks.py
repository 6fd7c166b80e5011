"""A source is planted beside strong noise that all channels share. Weights are fooled by that."""

import mne
import numpy as np
import pytest
from builders import samples_from
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from running import Heard
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from bcirun.commands.run import run_sweep
from bcirun.core.adapters import Classifier
from bcirun.core.montage import positions_mm
from bcirun.core.pipeline import fit_model, fit_step
from bcirun.datasets.simulated.noise import band_noise
from bcirun.evaluation.patterns import activation_patterns
from bcirun.features.csp import csp
from bcirun.features.logvar import logvar
from bcirun.features.tangent import tangent
from bcirun.models.lda import LDA
from bcirun.preprocessing.mask import masks_for
from bcirun.report.sections.patterns import blocks as pattern_blocks
from bcirun.results.masks import mask_losses
from bcirun.results.view import read_results

pytestmark = pytest.mark.filterwarnings("ignore")

NAMES = "Fp1 Fp2 F3 Fz F4 T7 FC3 C3 CP3 Cz FC4 C4 CP4 T8 P3 Pz P4 O1 O2".split()  # noqa: SIM905
PLACES = positions_mm(NAMES, "A test")
SFREQ, N_TRIALS, N_TIMES = 100, 240, 200
Y = np.arange(N_TRIALS) % 2


def field(centre, millimetres):
    distances = np.linalg.norm(PLACES - PLACES[NAMES.index(centre)], axis=1)
    return np.exp(-((distances / millimetres) ** 2))


SOURCE = field("C3", 45)


def planted():
    """In class b, 8-13 Hz at C3 keeps a fifth of its size, from 1 to 1.5 s."""
    rng = np.random.default_rng(0)
    rhythm = 2 * band_noise(rng, N_TRIALS, N_TIMES, SFREQ, 8.5, 12.5)
    rhythm[Y == 1, 100:150] *= 0.2
    shared = np.transpose([field(centre, 90) for centre in ("Cz", "Pz", "F3", "T8")])
    noise = 3 * shared @ rng.standard_normal((N_TRIALS, 4, N_TIMES))
    own = 0.5 * rng.standard_normal((N_TRIALS, len(NAMES), N_TIMES))
    return SOURCE[:, None] * rhythm[:, None] + noise + own


def patterns(x, steps, model):
    samples = samples_from(x, Y, names=NAMES)
    for step in steps:
        _, samples = fit_step(step, samples, 0)
    found = activation_patterns(fit_model(Classifier(model), samples, 0), samples)
    return {
        one["name"]: np.array(list(one["values"].values())) for one in found.get("patterns", ())
    }


@pytest.mark.parametrize(
    ("steps", "model"),
    [
        (csp(), LDA()),
        (csp(), KNeighborsClassifier()),
        (tangent(), LogisticRegression()),
        (tangent(), SVC(kernel="linear")),
        ([], make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())),
        ([], make_pipeline(mne.decoding.CSP(4), LDA())),
    ],
)
def test_the_pattern_is_the_field_of_the_planted_source(steps, model):
    pattern = patterns(planted(), steps, model)["b"]
    assert NAMES[pattern.argmin()] == "C3"  # Its power falls in class b.
    assert np.corrcoef(-pattern, SOURCE)[0, 1] > 0.9


def test_csps_pattern_is_that_of_mne():
    theirs = mne.decoding.CSP(6, reg="ledoit_wolf").fit(planted(), Y).patterns_[0]
    assert abs(np.corrcoef(patterns(planted(), csp(), LDA())["b"], theirs)[0, 1]) > 0.999


def test_a_channel_that_only_cancels_noise_has_a_weight_but_no_pattern():
    rng = np.random.default_rng(0)
    x = 0.1 * rng.standard_normal((N_TRIALS, len(NAMES), 1))
    source, canceller = NAMES.index("C3"), NAMES.index("Cz")
    x[:, [source, canceller]] += rng.standard_normal((N_TRIALS, 1, 1)) * [[1], [0.5]]
    x[:, source, 0] += 2 * Y
    assert np.abs(LDA(None).fit(x[..., 0], Y).coef_[1]).argmax() == canceller
    (pattern,) = patterns(x, [], LDA(None)).values()
    assert pattern.argmax() == source
    assert abs(pattern[canceller]) < 0.15


def test_a_model_that_is_not_linear_has_no_pattern():
    assert patterns(planted(), logvar(), LDA())
    assert not patterns(planted(), logvar(), SVC())
    assert not patterns(planted(), tangent(), KNeighborsClassifier())


@pytest.mark.parametrize(
    ("names", "words"), [(NAMES[:3], "mean over 2 subjects"), (["1", "2", "3"], "is subject 1.")]
)
def test_only_channels_with_a_place_are_averaged_over_people(tmp_path, monkeypatch, names, words):
    monkeypatch.setattr("bcirun.sweeps.tracking.mirror.Mirror.update", lambda self: None)
    monkeypatch.setattr("bcirun.commands.sweep.catch_up", lambda *_: None)
    monkeypatch.setattr("bcirun.report.page.write_report", lambda *_: None)
    arrays = {"X": 10 * planted()[:40, :3], "y": Y[:40], "subject": np.repeat([1, 2], 20)}
    np.savez(tmp_path / "two.npz", **arrays, sfreq=SFREQ, ch_names=names)
    data = ("dataset=files", f"dataset.path={tmp_path}/two.npz", "preprocessing=none")
    method = ("features=logvar", "model=lda", "cv.n_splits=2")
    sweep = run_sweep([*data, *method, f"output_dir={tmp_path}/out"], [], Heard())
    assert words in next(pattern_blocks(read_results([sweep]))).caption


def test_masking_the_source_its_band_and_its_time_costs_the_most(tmp_path, monkeypatch):
    monkeypatch.setattr("bcirun.sweeps.tracking.mirror.Mirror.update", lambda self: None)
    monkeypatch.setattr("bcirun.commands.sweep.catch_up", lambda *_: None)
    np.savez(tmp_path / "planted.npz", X=10 * planted(), y=Y, sfreq=SFREQ, ch_names=NAMES)
    data = ("dataset=files", f"dataset.path={tmp_path}/planted.npz", "preprocessing=none")
    method = ("features=csp", "model=lda", "cv.n_splits=2", "masks=all")
    sweep = run_sweep([*data, *method, f"output_dir={tmp_path}/out"], [], Heard())
    ((result, losses),) = mask_losses(read_results([sweep])).items()
    for kind, planted_in in (
        ("regions", "left central"),
        ("bands", "8-13 Hz"),
        ("times", "1-1.5 s"),
    ):
        first, second, *_ = sorted(
            (loss for loss in losses if loss.kind == kind), key=lambda loss: -loss.value
        )
        assert first.name == planted_in
        assert first.low > second.value
        assert result.score - first.value == pytest.approx(0.5, abs=0.12)
    page = (sweep.folder / "report.html").read_text(encoding="utf-8")
    assert "the most balanced accuracy: left central" in page
    assert "<td>C3 (-1.00)," in page


@pytest.mark.parametrize("kind", ["regions", "bands", "times"])
def test_a_mask_leaves_training_rows_alone_and_treats_each_test_row_by_itself(kind):
    samples = samples_from(planted(), Y, names=NAMES)
    train, test = samples.take(np.arange(150)), samples.take(np.arange(150, 160))
    for mask in masks_for(samples, kind):
        fitted, output = fit_step(mask, train, 0)
        assert output is train
        masked = fitted.transform(test).x
        assert not np.allclose(masked, test.x)
        assert masked[3:4] == pytest.approx(fitted.transform(test.take(np.array([3]))).x)


@pytest.mark.parametrize("names", [NAMES, NAMES[:5], [f"E{n}" for n in range(40)]])
def test_each_channel_is_in_one_region(names):
    masks = masks_for(samples_from(np.zeros((2, len(names), 9)), [0, 1], names=names), "regions")
    assert sorted(name for mask in masks for name in mask.channels) == sorted(names)
