import numpy as np
import pytest

from bcirun.core.errors import UserError
from bcirun.models import MembraneReadout, NeuCube, Ridge, SpikingReadout, TorchClassifier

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
        (NeuCube(stdp_tau=0), "stdp_tau=0 must be a number, above 0"),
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


def test_a_subclass_with_its_own_constructor_is_checked_too():
    class Short(SpikingReadout):
        def __init__(self, epochs=1):
            super().__init__(epochs=epochs)

    with pytest.raises(UserError, match="epochs=0"):
        Short(0).fit(X, Y)
