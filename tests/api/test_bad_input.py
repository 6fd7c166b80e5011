import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut

import bcirun
from bcirun.errors import Notice, UserError

X = np.random.default_rng(0).normal(0, 10, (20, 3, 40))
Y = np.tile(["a", "b"], 10)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"X": X[0, 0]}, r"shape \(40,\)"),
        ({"X": X[..., None]}, "trials, channels, times"),
        ({"X": [X[0], X[1, :, :9]]}, "trials of one length"),
        ({"X": np.where(X > 25, np.nan, X)}, "not finite numbers, first in row"),
        ({"X": np.ma.masked_greater(X, 25)}, "not finite numbers, first in row"),
        ({"X": X.transpose(0, 2, 1), "ch_names": [*"abc"]}, "transpose"),
        ({"ch_names": [*"aab"]}, "a more than once"),
        ({"ch_types": "misc"}, "no EEG or ECoG channel"),
        ({"sfreq": -1}, "sfreq=-1"),
        ({"y": None}, "labels are missing"),
        ({"y": Y[:-1]}, "X has 20 rows"),
        ({"y": np.eye(2)[np.arange(20) % 2]}, r"shape \(20, 2\)"),
        ({"y": [*Y[:-1], None]}, "missing in 1 of 20 rows, first in row 19"),
        ({"y": [*Y[:-1], float("nan")]}, "y is missing"),
        ({"y": ["", *Y[1:]]}, "y is missing"),
        ({"y": np.linspace(0, 1, 20)}, "classes, not measurements"),
        ({"y": ["a"] * 20}, "two or more classes"),
        ({"run": [1.0] * 19 + [np.nan]}, "run is missing"),
        ({"subject": Y}, "Subject a has no trial of b"),
        ({"cv": "leave_one_run_out"}, "Did you mean leave_run_out"),
        ({"cv": "leave_run_out"}, "needs two or more"),
        ({"cv": GroupKFold(2)}, "GroupKFold needs groups"),
        ({"cv": LeaveOneGroupOut(), "run": np.arange(20) // 10}, "needs groups"),
        ({"cv": GroupKFold}, "a splitter such as"),
        ({"cv": [(range(10), [20])]}, "from 0 to 19"),
        ({"cv": []}, "no folds"),
        ({"seed": -1}, "seed=-1"),
        ({"pooled": "no"}, "True or False"),
        ({"pipeline": LogisticRegression}, "is a class"),
        ({"pipeline": Ridge()}, "regressor"),
        ({"pipeline": "lda"}, "no fit and predict"),
        ({"pipeline": LogisticRegression(C=-1)}, "'C' parameter"),
    ],
)
def test_the_error_names_the_cause(changes, words):
    with pytest.raises(UserError, match=words):
        bcirun.evaluate(**{"pipeline": LogisticRegression(), "X": X, "y": Y} | changes)


@pytest.mark.parametrize(
    ("signal", "words"), [(X * 1e-6, "in volts"), (X.transpose(0, 2, 1), "transpose")]
)
def test_a_likely_mistake_gets_a_warning(signal, words):
    with pytest.warns(Notice, match=words):
        bcirun.evaluate(LogisticRegression(), signal, Y)


def test_a_metadata_column_in_another_letter_case_is_pointed_out():
    metadata = pd.DataFrame({"Subject": np.arange(20) // 10})
    epochs = mne.EpochsArray(1e-6 * X, mne.create_info(3, 100, "eeg"), metadata=metadata)
    with pytest.warns(Notice, match="column Subject is not read"):
        bcirun.evaluate(LogisticRegression(), epochs, Y)


def test_a_list_of_overrides_is_refused():
    with pytest.raises(UserError, match=r"run\(\*overrides\)"):
        bcirun.run(["dataset=simulated"])
