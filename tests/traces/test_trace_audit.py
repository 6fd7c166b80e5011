"""The audit of traces."""

import numpy as np
import pytest
from running import Heard, read_csv
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsRegressor

import bcirun
from bcirun.commands.audit import run_audit
from bcirun.models import Ridge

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


def test_unrelated_smooth_noise_is_at_chance_and_leaks_when_shuffled(smooth):
    x, y, model = smooth(900, 8), smooth(900, 1), KNeighborsRegressor()
    assert audit(model, x, y)[0].conclusion == "at chance"
    assert audit(model, x, y, cv=KFold(5, shuffle=True, random_state=0))[0].conclusion == "leaks"


def test_a_leak_is_found_on_top_of_a_real_coupling(smooth):
    y = smooth(1200, 1)
    x = 0.4 * y + smooth(1200, 8)
    found, table = audit(KNeighborsRegressor(), x, y, cv=KFold(5, shuffle=True, random_state=0))
    assert table.at["by_trial", "r_low"] > 0
    assert found.conclusion == "leaks"


def test_a_drift_that_both_share_is_a_confound(smooth):
    drift = smooth(3000, 1, width=50)
    found, table = audit(Ridge(), drift + smooth(3000, 6, 1), drift + 0.7 * smooth(3000, 1, 2))
    assert table.loc["slow_only", ["flagged", "used"]].all()
    assert found.conclusion == "confounded"


def test_a_rhythm_that_any_shift_keeps_is_a_confound(smooth):
    phase = np.arange(1500)[:, None] / 5
    x = np.hstack([np.sin(phase), np.cos(phase)]) + 0.5 * smooth(1500, 2, 1)
    found, table = audit(Ridge(), x, np.sin(phase + 1) + 0.3 * smooth(1500, 1, 1))
    assert table.loc["permuted", ["flagged", "used"]].all()
    assert found.conclusion == "confounded"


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


def test_a_window_that_reaches_past_its_moment_does_not_carry_over(tmp_path, smooth):
    """The signal only echoes the movement, half a second later."""
    trace = smooth(2410, 1, width=2)
    table = np.hstack([trace[:-10] + smooth(2400, 2, width=1), trace[10:]])
    np.savez(tmp_path / "a.npz", data=table, ch_names=["a", "b", "grip"], sfreq=20)
    overrides = [
        "dataset=files", f"dataset.path={tmp_path / 'a.npz'}", "dataset.precomputed=true",
        "dataset.span=0.05", "dataset.traces=[grip]", "task=trajectory", "task.lag=-0.5",
        "audit.permutations=2", "executor=in_process", f"output_dir={tmp_path / 'out'}",
    ]  # fmt: skip
    folder = run_audit(overrides, [], Heard()).folder
    rows = {row["check"]: row for row in read_csv(folder / "audit.csv")}
    assert rows["as_given"]["conclusion"] == "leaks"
    assert "reaches 0.5 s past the moment that it predicts" in rows["causal"]["reason"]
    assert rows["slow_only"]["status"] == "done"
    assert "past signal only" in (folder / "report.html").read_text()
