import warnings

import mne
import numpy as np
import pytest

from bcirun.commands.sweep import Sweeper
from bcirun.commands.train import fit, only_job
from bcirun.deploy import decoder_file
from bcirun.sweeps.listener import Listener

TINY = "dataset=simulated dataset.n_subjects=1 dataset.n_runs=2 dataset.n_trials=8"


class Notes(Listener):
    def __init__(self):
        self.text = ""

    def say(self, message):
        self.text += message + "\n"


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """Overrides for a little simulated data, with one cache for all tests."""
    return [*TINY.split(), f"output_dir={tmp_path_factory.mktemp('outputs')}"]


@pytest.fixture(scope="session")
def trained(tiny, tmp_path_factory):
    """Gives a fitted decoder, its file, and a recording of the same person that is new to it."""
    made = {}

    def make(recipe, twin=False):
        if (recipe, twin) not in made:
            request, job = only_job([*tiny, *recipe.split()], [])
            sweeper = Sweeper(request.settings, [], Listener())
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                decoder = fit(job, sweeper, twin)
            path = tmp_path_factory.mktemp("decoder") / "decoder.bci"
            decoder_file.save(decoder, path)
            later = job.with_values({"dataset.n_runs": 3, "dataset.runs": [3]})
            made[recipe, twin] = decoder, path, later.dataset.load("1")[0]
        return made[recipe, twin]

    return make


@pytest.fixture(scope="session")
def as_raw():
    def convert(recording, events=True):
        types = ["misc" if kind == "trace" else kind for kind in recording.types]
        volts = np.where(recording.of_type("trace"), 1, 1e-6)[:, None] * recording.signal
        info = mne.create_info(list(recording.names), recording.sfreq, types)
        raw = mne.io.RawArray(volts, info, verbose="error")
        if events:
            raw.set_annotations(mne.Annotations(*zip(*recording.events, strict=True)))
        return raw

    return convert
