"""The audit of traces."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from running import Heard, evaluation_from, read_csv
from scipy.signal import butter, sosfiltfilt
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor

import bcirun
from bcirun.auditing.check import rungs
from bcirun.auditing.check_run import Evidence
from bcirun.auditing.use import evaluate_now
from bcirun.commands.audit import run_audit
from bcirun.errors import UserError
from bcirun.models import Ridge
from bcirun.preprocessing.bandpass import BandPass

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.errors.Notice")


def audit(model, x, y, **keys):
    found = bcirun.audit(model, x, y, permutations=5, **keys)
    return found, found.table.set_index("check")


def test_a_real_coupling_stands(smooth):
    y = smooth(1200, 1)
    found, table = audit(Ridge(), y + smooth(1200, 4), y)
    assert found.conclusion == "stands"
    assert abs(table.at["permuted", "pearson_r"]) < 0.15
    assert table.at["as_given", "p_value"] == pytest.approx(1 / 6)
    assert table["balanced_accuracy"].isna().all()
    assert "The Pearson r as given is 0.8" in str(found)
    assert "look ahead is not known" in " ".join(str(found).split("\n\n")[0].split())


def test_unrelated_smooth_noise_is_at_chance_and_leaks_when_shuffled(smooth):
    x, y, model = smooth(900, 8), smooth(900, 1), KNeighborsRegressor()
    assert audit(model, x, y)[0].conclusion == "at chance"
    assert audit(model, x, y, cv=KFold(5, shuffle=True, random_state=0))[0].conclusion == "leaks"


def test_a_leak_is_found_on_top_of_a_real_coupling(smooth):
    y = smooth(1200, 1)
    x = 0.4 * y + smooth(1200, 8)
    found, table = audit(KNeighborsRegressor(), x, y, cv=KFold(5, shuffle=True, random_state=0))
    assert table.at["by_trial", "r_low"] > 0
    assert "muscles were not tested" in " ".join(str(found).split())
    assert found.conclusion == "leaks"


def test_a_subject_with_no_score_on_the_last_rung_does_not_hide_a_leak(smooth):
    y = smooth(1500, 1)
    x, subject = 0.7 * y + smooth(1500, 8), np.arange(1500) // 1200
    y[subject == 1, 0] = np.arange(300) // 60  # It is constant in each of five blocks.
    shuffled = KFold(5, shuffle=True, random_state=0)
    found, table = audit(KNeighborsRegressor(), x, y, subject=subject, cv=shuffled)
    assert table.at["by_trial", "r_low"] > 0
    assert found.conclusion == "leaks"
    assert found.subjects.query("check == 'by_trial'")["p_value"].tolist() == [1 / 6, 1]


def test_too_few_shifts_for_a_flag_are_named(smooth):
    y = smooth(600, 1, width=2)
    found = bcirun.audit(Ridge(), y + smooth(600, 4), y, permutations=2)
    assert "permuted cannot be flagged" in " ".join(str(found).split())


def test_a_drift_that_both_share_is_a_confound(smooth):
    drift = smooth(3000, 1, width=50)
    found, table = audit(Ridge(), drift + smooth(3000, 6, 1), drift + 0.7 * smooth(3000, 1, 2))
    assert table.loc["slow_only", ["flagged", "used"]].all()
    assert found.conclusion == "confounded"


@pytest.mark.parametrize("run", [None, np.arange(1500) // 500], ids=["one run", "three runs"])
def test_a_rhythm_that_any_shift_keeps_is_a_confound(smooth, run):
    phase = np.arange(1500)[:, None] / 5
    x = np.hstack([np.sin(phase), np.cos(phase)]) + 0.5 * smooth(1500, 2, 1)
    found, table = audit(Ridge(), x, np.sin(phase + 1) + 0.3 * smooth(1500, 1, 1), run=run)
    assert found.conclusion == "confounded"
    assert table.loc["permuted", ["flagged", "used"]].all()


def test_windows_that_overlap_are_purged_on_their_own_clock(smooth):
    signal, y = 20 * smooth(3000, 3, width=1).T, smooth(360, 1, width=2)
    x = np.stack([signal[:, 8 * row : 8 * row + 64] for row in range(360)])
    found, table = audit(Ridge(1000), x, y, sfreq=100)
    assert found.summary["strict"].item()
    assert table.at["slow_only", "status"] == "done"


def test_three_movements_settle_nothing(smooth):
    y = (np.arange(600) % 200 // 20 == 4) + 0.02 * smooth(600, 1)[:, 0]
    found, _ = audit(Ridge(), y[:, None] + 0.1 * smooth(600, 3), y)
    assert found.conclusion == "unclear"
    assert "too few" in str(found)


def test_a_trace_among_the_inputs_does_not_stand(smooth):
    y = smooth(600, 1, width=2)
    x = pd.DataFrame(np.hstack([smooth(600, 2), 7 - 3 * y]), columns=["a", "b", "sensor"])
    with pytest.warns(UserWarning, match="input sensor follows the trace"):
        found, _ = audit(Ridge(), x, y)
    assert found.conclusion == "unclear"


@pytest.mark.parametrize(
    ("kind", "is_slow", "word"),
    [("eeg", True, "unclear"), ("eeg", False, "stands"), ("ecog", True, "stands")],
)
def test_on_scalp_eeg_the_eyes_and_muscles_are_said_to_be_untested(smooth, kind, is_slow, word):
    y, time = smooth(300, 1, width=1), np.arange(100) / 100
    fast = sosfiltfilt(butter(4, 15, "high", fs=100, output="sos"), smooth(900, 100, width=0.1))
    wave = np.sin(2 * np.pi * (1 if is_slow else 25) * time) * np.hanning(100)
    x = 10 * fast.reshape(300, 3, 100) + 20 * y[:, :, None] * wave
    found, table = audit(Ridge(100), x, y, sfreq=100, ch_types=kind)
    assert found.conclusion == word
    assert (table.loc[["eog_only", "muscle_only"], "status"] == "skipped").all()
    text = " ".join(str(found).split())
    assert ("The eyes and the muscles were not tested" in text) == (kind == "eeg")


@pytest.fixture
def echo(tmp_path, smooth):
    """The overrides for a signal that only echoes the movement, half a second later."""
    trace = smooth(1210, 1, width=2)
    table = np.hstack([trace[:-10] + smooth(1200, 2, width=1), trace[10:]])
    np.savez(tmp_path / "a.npz", data=table, ch_names=["a", "b", "grip"], sfreq=20)
    return [
        "dataset=files", f"dataset.path={tmp_path / 'a.npz'}", "dataset.precomputed=true",
        "dataset.span=0.05", "dataset.traces=[grip]", "task=trajectory", "audit.permutations=2",
        "executor=in_process", f"output_dir={tmp_path / 'out'}",
    ]  # fmt: skip


@pytest.mark.parametrize("lag", ["task.lag=-0.5", "tune.task.lag=-0.5,0"])
def test_a_window_that_reaches_past_its_moment_does_not_carry_over(echo, lag):
    folder = run_audit([*echo, lag], [], Heard()).folder
    rows = {row["check"]: row for row in read_csv(folder / "audit.csv")}
    assert rows["as_given"]["conclusion"] == "leaks"
    assert "reaches 0.5 s past the moment that it predicts" in rows["causal"]["reason"]
    assert rows["slow_only"]["status"] == "done"
    assert "past signal only" in (folder / "report.html").read_text()


def test_a_filter_that_cannot_be_made_causal_leaves_a_doubt(echo, tmp_path):
    zero_phase = {"steps": [BandPass(0.5, None, "butterworth", 4, False)]}
    evaluation = replace(evaluation_from(tmp_path, *echo[:-1]), preprocessing=zero_phase)
    causal = rungs(of_traces=True)["causal"]
    with pytest.raises(UserError, match="no key"):
        causal.apply(evaluation)
    assert "past the moment" in causal.doubt(Evidence({}, {"as_given": evaluate_now(evaluation)}))
