import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from running import TINY, command, done, read_csv
from typer.testing import CliRunner

from bcirun.cli.main import app
from bcirun.core.errors import UserError

SUMMARY = """job experiment variant budget dataset data_kind task preprocessing features model cv
overrides seed status error strict leaks n_trials accuracy accuracy_low accuracy_high
balanced_accuracy ci_low ci_high ci_unit kappa f1 precision recall roc_auc chance majority claimed
verdict parameters bytes decision_ms feature_share macs acs spike_rate
pearson_r r_low r_high r2 rmse"""
PREDICTIONS = """repeat fold subject session run trial channel start stop y_true y_pred
score_move score_rest"""


def invoke(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_an_experiment_ends_on_its_table_and_its_folder(tmp_path):
    output = invoke(
        "-m",
        "experiment=snn_bnci002",
        "dataset=simulated",
        "model=knn",
        "budget=quick",
        f"output_dir={tmp_path}",
    )
    for words in ("simulated data", "budget=quick", "claimed", "as published", "strict", "63.3"):
        assert words in output
    published, strict = read_csv(f"{output.splitlines()[-1]}/summary.csv")
    assert list(published) == SUMMARY.split()
    columns = ("variant", "data_kind", "strict", "claimed", "verdict")
    assert [published[name] for name in columns] == [
        "published",
        "simulated",
        "false",
        "0.6333",
        "not comparable",
    ]
    assert [strict[name] for name in columns] == ["strict", "simulated", "true", "", ""]
    predictions = pd.read_parquet(tmp_path / "jobs" / strict["job"] / "predictions.parquet")
    assert list(predictions) == PREDICTIONS.split()
    assert (len(predictions), strict["n_trials"]) == (72 * 5 * 5, "72")
    assert float(strict["accuracy"]) == pytest.approx(
        (predictions["y_true"] == predictions["y_pred"]).mean()
    )
    assert "experiment=snn_bnci002" in invoke("list", "sweeps", f"output_dir={tmp_path}")
    assert "Cleared" in invoke("cache", "clear", f"output_dir={tmp_path}")
    assert not list(tmp_path.glob("cache/features/*"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["experiment=snn_bnci02"], "snn_bnci002"),
        ([*TINY, "cv=leave_session_out"], "two or more"),
        ([*TINY, "output_dir=file/outputs"], "cannot be written to"),
        (["ui"], "no sweeps"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(tmp_path, words, message):
    (tmp_path / "file").touch()
    result = command(*words, cwd=tmp_path)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert message in result.stderr
    assert not list(tmp_path.glob("outputs/jobs/*"))


def test_cfg_job_prints_each_config_and_runs_nothing(tmp_path):
    output = invoke(*TINY, "--cfg", "job", "seed=3,4", f"output_dir={tmp_path / 'out'}")
    assert [config["seed"] for config in yaml.safe_load_all(output)] == [3, 4]
    assert not (tmp_path / "out").exists()


def test_list_shows_a_users_options_beside_ours(mine):
    output = invoke("list", "model", "--config-dir", mine)
    assert "Fails when asked to." in output
    assert "lda" in output
    with pytest.raises(UserError, match="Did you mean model"):
        invoke("list", "models")


def test_plan_tells_done_jobs_from_new_and_impossible_ones_and_trains_nothing(tmp_path):
    done(tmp_path, *TINY)
    lines = invoke("plan", *TINY, "model=lda,knn,mdm", f"output_dir={tmp_path}").splitlines()
    assert ["done" in lines[1], "to run" in lines[2], "features=covariances" in lines[3]] == [
        True
    ] * 3
    assert len(list(tmp_path.glob("jobs/*/"))) == 1
    output = invoke(
        "plan",
        "experiment=snn_bnci002",
        "model=rf",
        f"data_dir={tmp_path / 'data'}",
        f"output_dir={tmp_path}",
    )
    assert "1.8 MB" in output
    assert "shared_trial shared_signal fit_on_test" in output
    assert not (tmp_path / "data").exists()


def test_help_and_list_import_no_heavy_library():
    program = """
import sys
from pathlib import Path
from typer.testing import CliRunner
from bcirun.cli.main import app
for word in ("--help", "list", "--version"):
    assert CliRunner().invoke(app, [word]).exit_code == 0
print(*{"numpy", "hydra", "mlflow", "pandas"} & set(sys.modules))
"""
    assert (
        subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, check=True
        ).stdout.split()
        == []
    )


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("au", {"audit", "audit.permutations="}),
        ("mod", {"model="}),
        ("model=cn", {"model=cnn", "model=cnn_lstm"}),
        ("dataset=simulated cv=leave_s", {"cv=leave_session_out", "cv=leave_subject_out"}),
        ("plan model.hid", {"model.hidden="}),
        ("list feat", {"features"}),
        ("--con", {"--config-dir"}),
    ],
)
def test_the_shell_completes_subcommands_groups_and_options(tmp_path, typed, expected):
    words = {"COMP_WORDS": f"bci-run {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert (
        set(command(cwd=tmp_path, _BCI_RUN_COMPLETE="complete_bash", **words).stdout.split())
        == expected
    )


def test_reproduce_lists_the_papers_without_data_and_runs_the_others(tmp_path, monkeypatch):
    from bcirun.config import catalogue

    (tmp_path / "paper").mkdir()
    for name in catalogue.options("paper"):
        (tmp_path / "paper" / f"{name}.yaml").write_text("title: Left out\n")
    (tmp_path / "paper" / "wang.yaml").write_text(
        "title: Large\nreproduce: [experiment=snn_ecog]\n"
    )
    (tmp_path / "paper" / "hu2014.yaml").write_text(
        "title: Small\n"
        "reproduce: [experiment=neucube_adl, dataset=simulated, model.reservoir=false]\n"
        "claims: {neucube_adl: [{accuracy: 0.875, table: Table 1}]}\n"
    )
    monkeypatch.setattr("bcirun.datasets.bciiv4.Bciiv4.fetch", lambda *_: pytest.fail("unasked"))
    settings = ("budget=quick", f"output_dir={tmp_path}", f"data_dir={tmp_path}")
    lines = invoke("reproduce", *settings, "--config-dir", tmp_path).splitlines()
    assert lines[2].split()[:3] == ["hu2014", "simulated", "87.5"]
    assert lines[3].split() == ["wang", "not", "run"]
    assert any("bci-run fetch dataset=bciiv4" in line for line in lines)
    assert "The paper wang was not run" in (Path(lines[-1]) / "report.html").read_text()


def test_text_that_the_locale_lacks_is_escaped(tmp_path, mine):
    (mine / "model" / "odd.yaml").write_text("# A → model.\n", encoding="utf-8")
    result = command("list", "model", "-cd", mine, cwd=tmp_path, PYTHONIOENCODING="latin-1")
    assert "\\u2192 model." in result.stdout
