import numpy as np
import pytest
import torch

from bcirun.core.errors import Notice, UserError
from bcirun.models import MembraneReadout, NeuCube, Ridge, SpikingReadout, TorchClassifier
from bcirun.models.lda import LDA

X, Y = np.random.default_rng(0).normal(size=(8, 3)), np.arange(8) % 2


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MembraneReadout(epochs=0), "epochs=0 must be a whole number, 1 or more"),
        (MembraneReadout(hidden=-1), "hidden=-1 must be a whole number, 0 or more"),
        (MembraneReadout(beta=1.5), "beta=1.5 must be a number, 0 or more and at most 1"),
        (MembraneReadout(learning_rate=np.nan), "learning_rate=nan must be a number, above 0"),
        (MembraneReadout(reset="none"), "reset=none must be subtract or zero"),
        (SpikingReadout(epochs=None), "epochs=None must be a whole number"),
        (NeuCube(refractory=0), "refractory=0 must be a whole number, 1 or more"),
        (LDA(priors=np.array([0.2, 0.8])), "must be empirical or equal"),
        (TorchClassifier(None, patience=3, validation_fraction=None), "fraction=None must be"),
        (NeuCube(scaling="row"), "scaling=row must be channel, window or global"),
        (Ridge(alpha="cv"), "alpha=cv must be a number, above 0, or auto"),
        (TorchClassifier(None, validation_fraction=1), "above 0 and below 1"),
        (TorchClassifier(None, class_weight={0: 0}), "balanced, or a mapping .* above 0"),
    ],
)
def test_a_setting_outside_its_annotation_is_refused(model, message):
    with pytest.raises(UserError, match=message):
        model.fit(X, Y)


def test_numpys_numbers_and_the_ends_of_a_range_are_taken():
    MembraneReadout(hidden=0, epochs=np.int64(1), beta=np.float32(1), threshold=1).fit(X, Y)


@pytest.mark.parametrize(
    ("odd", "usual"),
    [
        ({"refractory": 3.0, "bsa_taps": 5.0}, {"refractory": 3, "bsa_taps": 5}),
        ({"merge_within": 0}, {"merge_within": 1e-300}),
        ({"reservoir": False, "n_neurons": None, "refractory": 0}, {"reservoir": False}),
    ],
)
def test_neucube_works_with_a_warning_outside_its_annotations(odd, usual):
    x = np.random.default_rng(0).normal(size=(8, 2, 30))
    shared = {"n_neurons": 60, "reach": 0.5, "ch_names": ["C3", "C4"], "random_state": 0}
    with pytest.warns(Notice, match="should be"):
        scores = NeuCube(**shared | odd).fit(x, Y).predict_proba(x + 1)
    assert scores == pytest.approx(NeuCube(**shared | usual).fit(x, Y).predict_proba(x + 1))


def test_a_number_may_come_as_an_array_and_an_unused_setting_may_be_none():
    def linear(n_chans, n_outputs, n_times):
        return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(3, n_outputs))

    for model, odd in (
        (SpikingReadout(beta=0.5), {"beta": np.array(0.5), "backend": None}),
        (
            TorchClassifier(linear, learning_rate=0.5),
            {"learning_rate": torch.tensor(0.5), "validation_fraction": None},
        ),
    ):
        expected = model.set_params(epochs=2, random_state=0).fit(X, Y).predict_proba(X)
        assert model.set_params(**odd).fit(X, Y).predict_proba(X) == pytest.approx(expected, 1e-4)


def test_a_subclass_with_its_own_constructor_is_checked_too():
    class Short(SpikingReadout):
        def __init__(self, epochs=1):
            super().__init__(epochs=epochs)

    with pytest.raises(UserError, match="epochs=0"):
        Short(0).fit(X, Y)
