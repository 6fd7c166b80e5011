import json
from importlib.resources import files

import numpy as np
import pytest
import skops.io
import yaml
from builders import samples_from
from mne.channels import make_standard_montage

from bcirun.core.adapters import Classifier
from bcirun.core.errors import Notice, UserError
from bcirun.models import NeuCube

pytestmark = pytest.mark.filterwarnings("error::bcirun.core.errors.Notice")

HEADSET = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split()  # noqa: SIM905


def slow_waves(n_channels=14):
    """60 rows in three classes, each with a slow wave on its own third of the channels."""
    y = np.arange(60) % 3
    x = np.random.default_rng(0).normal(0, 5, (60, n_channels, 128))
    x += (np.arange(n_channels) % 3 == y[:, None])[..., None] * 30 * np.hanning(128)
    return x.astype(np.float32), y


X, Y = slow_waves()


def fitted(**settings):
    return NeuCube(**{"ch_names": HEADSET, "random_state": 0} | settings).fit(X[:30], Y[:30])


@pytest.mark.parametrize("reservoir", [True, False])
@pytest.mark.parametrize("names", [HEADSET, make_standard_montage("biosemi64").ch_names])
def test_it_tells_clear_classes_apart(names, reservoir):
    samples = samples_from(*slow_waves(len(names)), names=names)
    model = Classifier(NeuCube(reservoir=reservoir))
    model.fit(samples.take(np.arange(30)), seed=0)
    test = samples.take(np.arange(30, 60))
    assert np.mean(model.scores(test).argmax(axis=1) == test.y) > 0.8


@pytest.mark.parametrize("scaling", ["channel", "window", "global"])
def test_a_row_is_scored_alike_alone_and_among_others(scaling):
    model = fitted(scaling=scaling)
    together = model.predict_proba(X[30:])
    np.testing.assert_array_equal(model.predict_proba(X[59:]), together[-1:])
    np.testing.assert_array_equal(model.predict_proba(X[:29:-1]), together[::-1])


def test_the_seed_decides_the_fit():
    once, again, other = (fitted(random_state=seed).predict_proba(X[30:]) for seed in (1, 1, 2))
    np.testing.assert_array_equal(once, again)
    assert not np.allclose(once, other)


def test_it_is_saved_without_pickle():
    model = fitted()
    saved = skops.io.dumps(model)
    types = skops.io.get_untrusted_types(data=saved)
    assert all(name.startswith("bcirun.") for name in types)
    np.testing.assert_array_equal(
        skops.io.loads(saved, trusted=types).predict_proba(X[30:]), model.predict_proba(X[30:])
    )


def test_the_config_lists_every_default():
    config = yaml.safe_load((files("bcirun_conf") / "model" / "neucube.yaml").read_text())
    del config["_target_"]
    assert config | {"ch_names": None, "random_state": None} == NeuCube().get_params()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"threshold": 1e6}, "reservoir is silent: 0 spikes"),
        ({"connection_probability": 0}, "reservoir is silent"),
        ({"threshold": 0.01, "inhibitory": 0, "stdp_passes": 0}, "saturated: 0.1"),
        ({"bsa_threshold": 1.01}, "encoder is silent"),
    ],
)
def test_it_warns_of_silence_and_saturation(settings, words):
    with pytest.warns(Notice, match=words):
        fitted(**settings)


def test_tuning_lowers_the_reconstruction_error():
    plain, tuned = (
        fitted(reservoir=False, bsa_threshold=0.3, bsa_tune=tune).fold_statistics(X[:30])[
            "encoding"
        ]
        for tune in (False, True)
    )
    assert tuned["reconstruction_error"] < plain["reconstruction_error"]
    assert tuned["threshold"] != plain["threshold"]


def test_merging_leaves_fewer_output_neurons():
    assert fitted().fold_statistics(X)["readout"] == {"training_accuracy": 1, "output_neurons": 30}
    assert fitted(merge_within=1e9).fold_statistics(X)["readout"]["output_neurons"] == 3


def test_the_pictures_the_rates_and_the_cost_tell_one_story():
    model = fitted()
    figure_data = json.loads(json.dumps(model.figure_data(X), allow_nan=False))
    encoding, reservoir = figure_data["encoding"], figure_data["reservoir"]
    assert encoding["signal"] == pytest.approx(X[0, 0], abs=1e-3)
    assert np.corrcoef(encoding["signal"], encoding["reconstruction"])[0, 1] > 0.5
    assert len(reservoir["strongest_after"]) == 200
    assert reservoir["strongest_before"] != reservoir["strongest_after"]
    assert reservoir["activity_before"] != reservoir["activity_after"]

    rates, cost = np.array(reservoir["activity_after"]), model.cost(X)
    internal = np.delete(rates, reservoir["inputs"]).mean()
    assert model.fold_statistics(X)["firing_rate"]["reservoir"] == pytest.approx(internal, abs=1e-4)
    assert cost["spike_rate"] == pytest.approx(rates.mean(), abs=1e-4)
    fan_out = np.bincount(model.network_.sources, minlength=1471)
    assert cost["acs"] == pytest.approx(128 * rates @ (fan_out + 1), rel=1e-3)


def test_without_the_reservoir_no_positions_are_needed():
    model = NeuCube(reservoir=False).fit(X, Y)
    assert list(model.figure_data(X)) == ["encoding"]
    assert model.cost(X)["parameters"] == 60 * 14


@pytest.mark.parametrize(
    ("settings", "shape", "words"),
    [
        ({"ch_names": ["C3", "grid7"]}, (2, 128), "knows none for grid7"),
        ({}, (2, 128), "Give ch_names"),
        ({"ch_names": HEADSET}, (14, 5), "bsa_taps=7"),
        ({"ch_names": HEADSET}, (14,), "n_channels, n_times"),
        ({"ch_names": HEADSET, "n_neurons": 14}, (14, 128), "Raise model.n_neurons"),
        ({"ch_names": HEADSET, "coordinates_file": "no/such.csv"}, (14, 128), "cannot be read"),
    ],
)
def test_bad_settings_are_refused_before_a_fit(settings, shape, words):
    with pytest.raises(UserError, match=words):
        NeuCube(**settings).check_shape(shape)


def test_other_shapes_than_the_fitted_one_are_refused():
    with pytest.raises(UserError, match="fitted on rows of shape"):
        fitted().predict(X[:, :13])


def test_neurons_can_come_from_a_file(tmp_path):
    positions = 15 * (np.indices((9, 11, 7)).reshape(3, -1).T - [4, 6, 2])
    np.savetxt(path := tmp_path / "neurons.csv", positions, delimiter=",")
    model = fitted(coordinates_file=path)
    assert model.figure_data(X[:1])["reservoir"]["positions"] == positions.tolist()


def test_the_laboratorys_own_grid_with_its_repeated_points_is_taken(data_dir):
    model = fitted(coordinates_file=data_dir / "neucube-wrist" / "brain_coordinates.csv")
    assert model.network_.positions.shape == (1485, 3)
    assert model.score(X[30:], Y[30:]) > 0.8


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,z\n0,0,0", "not a table"),
        ("", "three finite"),
        ("0,0\n90,0", "three finite"),
        ("0,0,0\n0.17,0,0", "spans 0.17"),
    ],
)
def test_a_bad_coordinates_file_is_refused(tmp_path, text, words):
    (path := tmp_path / "neurons.csv").write_text(text)
    with pytest.raises(UserError, match=words):
        NeuCube(ch_names=["Cz"], coordinates_file=path).check_shape((1, 128))
