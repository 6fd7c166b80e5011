"""A data set from outside is one function and one YAML file."""

import numpy as np
import pytest
from running import done

from bcirun.core.errors import UserError

MODULE = """
import mne, numpy as np

def read(subject, folder):
    runs = []
    for run in range(2):
        volts = np.load(f"{folder}/{subject}-{run}.npy")
        info = mne.create_info(["C3", "Cz", "C4"], 100, "eeg")
        raw = mne.io.RawArray(volts, info, verbose="error")
        runs.append(raw.set_annotations(mne.Annotations(1 + 3 * np.arange(12), 2, ["a", "b"] * 6)))
    return {"day 1": runs}
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "conf" / "dataset").mkdir(parents=True)
    (tmp_path / "conf" / "lab_reader.py").write_text(MODULE)
    (tmp_path / "conf" / "dataset" / "lab.yaml").write_text(
        f"_target_: lab_reader.read\nfolder: {tmp_path}\nsubjects: [1, 2]\nchannels: null\n"
    )

    def run(gain, *overrides):
        for index, name in enumerate(("1-0", "1-1", "2-0", "2-1")):
            volts = 1e-5 * np.random.default_rng(index).normal(size=(3, 3800))
            volts[0, 100:3700].reshape(6, 600)[:, :200] *= gain
            np.save(tmp_path / f"{name}.npy", volts)
        words = "dataset=lab", "features=logvar", "model=lda", "cv=leave_run_out", *overrides
        return done(tmp_path / "out", *words, config_dirs=[tmp_path / "conf"])[0]

    return run


def test_it_is_decoded_and_changed_data_is_never_given_an_old_result(run):
    with_effect, without = run(gain=3), run(gain=1)
    places = with_effect.predictions()[["subject", "session", "run"]].drop_duplicates()
    assert places.to_numpy().tolist() == [[s, "day 1", r] for s in "12" for r in "12"]
    assert with_effect.scoring.summary["balanced_accuracy"] == 1
    assert without.scoring.summary["balanced_accuracy"] < 0.8
    assert run(3, "dataset.channels=[Cz,C4]").scoring.summary["balanced_accuracy"] < 0.8


def test_a_subject_that_the_function_cannot_read_is_named(run):
    with pytest.raises(UserError, match=r"failed on subject 3.*3-0\.npy"):
        run(1, "dataset.subjects=[3]")
