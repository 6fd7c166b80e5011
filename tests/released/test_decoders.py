"""If this fails, fix the reader. Users have files like these, and cannot make them again."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from released.make_files import OWN_METHODS, scores_on_noise

from bcirun.core.errors import Notice

DECODERS = sorted(Path(__file__).with_name("decoders").glob("*.bci"))


@pytest.mark.parametrize("path", DECODERS, ids=lambda path: path.stem)
def test_a_released_decoder_gives_the_scores_that_it_gave(path, monkeypatch):
    monkeypatch.syspath_prepend(OWN_METHODS)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no longer gives the scores", Notice)
        scores = scores_on_noise(path)
    expected = json.loads(path.with_suffix(".json").read_text())
    np.testing.assert_allclose(scores, expected, atol=2e-3)
