import sys
from functools import partial

import numpy as np
import pytest
import torch
from running import TINY, done, refusal

from bcirun.core.errors import UserError
from bcirun.deploy.trust import untrusted
from bcirun.models import TorchClassifier
from bcirun.models.deep.braindecode import Braindecode

COMMAND = [*TINY, "features=raw", "model=braindecode", "model.epochs=1"]


def rhythms(n_rows, seed):
    rng, y = np.random.default_rng(seed), np.arange(n_rows) % 2
    x = rng.normal(size=(n_rows, 3, 128)).astype(np.float32)
    x[np.arange(n_rows), y] += 3 * np.sin(np.arange(128) / 2)
    return x, y


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["ATCNet", "ShallowFBCSPNet", "EEGNet"])
def test_a_model_learns_and_scores_as_it_does_in_braindecode(name, braindecode):
    model = TorchClassifier(partial(Braindecode, name=name), 8, 8, 0.01, standardize=False)
    model.set_params(sfreq=128, random_state=0).fit(*rhythms(32, 0))
    x, y = rhythms(20, 1)
    assert model.score(x, y) >= 0.9

    theirs = getattr(braindecode.models, name)(n_chans=3, n_outputs=2, n_times=128, sfreq=128)
    weights = {key.removeprefix("model."): torch.tensor(w) for key, w in model.weights_.items()}
    theirs.load_state_dict(weights)
    expected = theirs.eval()(torch.tensor(x)).softmax(1).detach()
    np.testing.assert_allclose(model.predict_proba(x), expected, atol=1e-5)
    assert model.cost(x) == {"parameters": sum(each.numel() for each in theirs.parameters())}


def test_a_command_trains_it_with_options(tmp_path, braindecode):
    done(tmp_path, *COMMAND, "model.name=ShallowFBCSPNet", "model.options={n_filters_spat:4}")


def test_options_and_electrode_positions_reach_the_model(braindecode):
    model = Braindecode(2, 2, 128, 128, ["C3", "C4"], "EEGNet", {"F1": 3}).model
    assert model.F1 == 3
    assert [np.sign(channel["loc"][0]) for channel in model.chs_info] == [-1, 1]


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"name": "atcnet"}, "ATCNet"),
        ({"name": "EEGNet", "options": {"drop_prop": 0.1}}, "drop_prob"),
        ({"name": "EEGNet", "options": {"n_times": 9}}, "comes from the data"),
        ({"name": "ShallowFBCSPNet"}, r"3 channels of 40 samples\. It can take 160 \(1\.6 s\)"),
    ],
)
def test_what_does_not_fit_is_explained(keys, text, braindecode):
    with pytest.raises(UserError, match=text):
        TorchClassifier(partial(Braindecode, **keys), sfreq=100).check_shape((3, 40))


def test_the_command_says_what_to_install(tmp_path, monkeypatch):
    for name in ("braindecode", "braindecode.models", "braindecode.models.util"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "pip install '.[braindecode]'" in refusal(tmp_path, *COMMAND)


def test_a_torchaudio_that_does_not_load_is_explained(tmp_path, monkeypatch):
    (tmp_path / "braindecode.py").write_text("raise OSError('Could not load this library')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("braindecode", "braindecode.models", "braindecode.models.util"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    with pytest.raises(UserError, match=r"Could not load this library.* torchaudio --index-url"):
        Braindecode(3, 2, 128)


def test_a_decoder_that_builds_such_a_model_must_be_trusted():
    name = f"{Braindecode.__module__}.Braindecode"
    assert untrusted([name], ()) == [name]
    assert not untrusted([name], [Braindecode.__module__])
