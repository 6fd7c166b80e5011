"""CSP and the tangent space on real EEG, against MNE and pyRiemann."""

import mne
import numpy as np
import pytest
from builders import samples_from
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from bcirun.core.pipeline import Pipeline, transform
from bcirun.core.recording import Recording
from bcirun.features.csp import csp
from bcirun.features.tangent import tangent
from bcirun.preprocessing.bandpass import BandPass


def imagined_fists(data_dir, subject):
    x, y, runs = [], [], []
    for run in (4, 8, 12):
        path = f"MNE-eegbci-data/files/eegmmidb/1.0.0/S00{subject}/S00{subject}R{run:02}.edf"
        raw = mne.io.read_raw_edf(data_dir / path, verbose="error")
        recording = Recording(raw.get_data() * 1e6, 160.0, tuple(raw.ch_names), ("eeg",) * 64)
        signal = BandPass(8, 32).apply(recording).signal
        for start, _, label in mne.events_from_annotations(raw, {"T1": 0, "T2": 1})[0]:
            x.append(signal[:, start : start + 480])
            y.append(label)
            runs.append(str(run))
    return samples_from(np.float32(x), y, sfreq=160.0, run=runs)


@pytest.mark.parametrize(("subject", "correct"), [(1, [33, 38]), (2, [41, 44]), (3, [23, 24])])
def test_leaving_one_run_out_gets_as_many_trials_right_as_the_peers(data_dir, subject, correct):
    samples = imagined_fists(data_dir, subject)
    found = [0, 0]
    methods = [(csp(), LinearDiscriminantAnalysis()), (tangent(), LogisticRegression())]
    for place, (features, model) in enumerate(methods):
        for run in ("4", "8", "12"):
            test = samples.rows["run"] == run
            decoder = Pipeline.build(None, features, model).fitted(samples.take(~test), 0)
            found[place] += (
                decoder.score(samples.take(test))[1].argmax(1) == samples.y[test]
            ).sum()
    assert found == correct


@pytest.mark.parametrize(
    ("features", "peer"),
    [
        (csp(), mne.decoding.CSP(6, reg="ledoit_wolf", log=True)),
        (tangent(), make_pipeline(Covariances("oas"), TangentSpace("riemann"))),
    ],
    ids=["csp", "tangent"],
)
def test_features_equal_the_peers(data_dir, features, peer):
    samples = imagined_fists(data_dir, 1)
    train, test = samples.take(np.arange(30)), samples.take(np.arange(30, 45))
    steps = Pipeline.build(None, features, LogisticRegression()).fitted(train, 0).steps
    expected = peer.fit(np.float64(train.x), train.y).transform(np.float64(test.x))
    np.testing.assert_allclose(transform(steps, test).x, expected, atol=1e-4)
