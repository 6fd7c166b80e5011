import numpy as np
import pandas as pd
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import bcirun


def flagged(found):
    return set(found.table.query("flagged == True")["check"])


def test_it_runs_on_real_epochs(eegmmidb):
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    eegmmidb = eegmmidb["subject == 2"].pick(range(7, 41, 2))
    table = bcirun.audit(pipeline, eegmmidb, permutations=2).table.set_index("check")
    ran = {"as_given", "by_run", "permuted", "pre_cue", "eog_only", "offset_only", "time_only"}
    ran |= {"eyes_removed", "muscle_only", "mains_only", "run_only"}
    assert set(table.query("status == 'done'").index) == ran
    alone = bcirun.evaluate(pipeline, eegmmidb, cv="leave_run_out").summary
    assert table.loc["by_run", "balanced_accuracy"] == alone["balanced_accuracy"].item()
    assert "look ahead is not known" in table.loc["causal", "reason"]  # MNE's filter does.
    assert "F7 - F8" in table.loc["eog_only", "reason"]


@pytest.mark.parametrize(
    ("channel", "times", "control"), [(3, slice(25, 50), "eog_only"), (0, slice(0, 25), "pre_cue")]
)
def test_a_planted_confound_is_flagged_by_its_control_alone(noise, channel, times, control):
    X, y = noise
    X[y == "left", channel, times] *= 4
    found = bcirun.audit(
        LogisticRegression(),
        X,
        y,
        sfreq=50,
        tmin=-0.5,
        ch_types=["eeg"] * 3 + ["eog"],
        permutations=5,
    )
    assert flagged(found) == {control}
    assert f"{control} is flagged" in repr(found)


def test_a_conclusion_says_that_earlier_filters_cannot_be_seen(noise):
    X, y = noise
    X[y == "left", 1] += 20 * np.sin(np.arange(X.shape[2]))
    found = bcirun.audit(LogisticRegression(), X, y, sfreq=50, permutations=2)
    assert found.table["ci_low"][0] > 0.5
    conclusion = " ".join(repr(found).partition("as_given")[0].split())
    assert found.conclusion in conclusion
    assert "look ahead is not known" in conclusion


def test_the_ladder_closes_the_leak_of_a_splitter_and_is_stored(tmp_path):
    rng, trial = np.random.default_rng(0), np.repeat(np.arange(60), 4)
    X = rng.normal(size=(60, 8))[trial] + 0.1 * rng.normal(size=(240, 8))
    found = bcirun.audit(
        KNeighborsClassifier(1), X, rng.permutation(np.arange(60) % 2)[trial], groups=trial,
        cv=KFold(5, shuffle=True, random_state=0), permutations=3, output_dir=tmp_path,
    )  # fmt: skip
    table = found.table.set_index("check")
    assert table.loc["as_given", "ci_low"] > 0.9
    assert table.loc["by_trial", "ci_low"] < 0.5
    assert "windows of signal" in table.loc["offset_only", "reason"]
    stored = pd.read_csv(found.folder / "audit.csv")
    assert list(stored) == list(found.table)
    assert list(pd.read_csv(found.folder / "audit_subjects.csv")) == list(found.subjects)
    assert found.conclusion == stored["conclusion"][0] == "leaks"
    assert "What each leak is worth" in (found.folder / "report.html").read_text(encoding="utf-8")
