"""What the terminal, the report and MLflow show of traces."""

import numpy as np
import pandas as pd
import pytest
from running import Heard, mlflow_runs, read_csv

from bcirun.cli.results import print_results
from bcirun.commands.run import run_sweep
from bcirun.dsp.smoothness import n_movements
from bcirun.evaluation.target import TraceTarget
from bcirun.evaluation.trace_lags import r_by_lag


def test_r_by_lag_peaks_where_the_prediction_fits(smooth):
    trace = smooth(420, 1)[:, 0]
    table = pd.DataFrame(
        {"subject": "1", "session": "1", "run": "1", "repeat": 0, "fold": np.arange(400) // 200}
        | {"stop": np.arange(400) / 10, "y_true_a": trace[10:410], "y_pred_a": trace[7:407]}
    )
    found = r_by_lag(table, TraceTarget(["a"]), np.array([-0.3, 0, 0.3]))[:, 0]
    assert found[0] == pytest.approx(1)  # The prediction is three rows late.
    assert found[0] > found[1] > found[2]


@pytest.mark.parametrize("sign", [1, -1])
def test_rare_movements_are_counted_whichever_way_they_go(sign):
    trace = np.random.default_rng(0).normal(0, 0.05, 900)
    trace[np.arange(900) % 300 // 20 == 5] += 4
    assert n_movements(sign * trace) == 3


def test_classes_and_traces_share_a_sweep_and_no_axis(tmp_path, capsys):
    overrides = [
        "dataset=simulated", "dataset.signal=ecog", "dataset.n_runs=1", "dataset.n_trials=16",
        "task=trajectory,continuous", "task.step=0.1", "task.stack=2", "preprocessing=none",
        "features=lmp_gamma", "features.kinds=[lmp]", "features.step=0.1", "model=knn,dummy",
        "cv=blocked", "cv.n_splits=3", "executor=in_process", f"output_dir={tmp_path}",
    ]  # fmt: skip
    sweep = run_sweep(overrides, [], Heard())
    rows = {(row["task"], row["model"]): row for row in read_csv(sweep.folder / "summary.csv")}
    traces = rows["trajectory", "knn"]
    assert (traces["balanced_accuracy"], rows["continuous", "knn"]["pearson_r"]) == ("", "")
    assert float(rows["trajectory", "dummy"]["pearson_r"]) == 0
    cell = "{:.3f} [{:.3f}, {:.3f}]".format(
        *(float(traces[key]) for key in ("pearson_r", "r_low", "r_high"))
    )
    print_results(sweep)
    assert cell in capsys.readouterr().out
    page = (sweep.folder / "report.html").read_text()
    for words in (cell, "Predicted over true traces", "r by trace", "r by lag", "Confusion"):
        assert words in page
    (run,) = (run for run in mlflow_runs(tmp_path)[1] if run.data.tags.get("job") == traces["job"])
    assert run.data.metrics["pearson_r"] == pytest.approx(float(traces["pearson_r"]))


def test_three_real_grips_reach_a_report_that_says_they_score_nothing(tmp_path, data_dir):
    overrides = [
        "dataset=files", f"dataset.path={data_dir / 'ecog' / 'gripforce'}", "task=trajectory",
        "dataset.traces=[MOV_RIGHT]", "preprocessing=none", "features=lmp_gamma",
        "features.epoch=0.2", "model=ridge", "executor=in_process", f"output_dir={tmp_path}",
    ]  # fmt: skip
    folder = run_sweep(overrides, [], Heard()).folder
    (row,) = read_csv(folder / "summary.csv")
    assert (float(row["r_low"]), float(row["r_high"])) == (-1, 1)
    assert (
        "Too few movements to score a decoder of subject testsub: MOV_RIGHT (3)"
        in (folder / "report.html").read_text()
    )
