import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bcirun
from bcirun.cli.main import app
from bcirun.commands.predict import Source, predict
from bcirun.commands.train import only_job, train
from bcirun.core.errors import UserError
from bcirun.deploy import decoder_file


def the_fold(overrides, run):
    summary = bcirun.run(*overrides)
    folder = summary.attrs["folder"].parents[1] / "jobs" / summary["job"].item()
    table = pd.read_parquet(folder / "predictions.parquet")
    return table[table["run"] == run].reset_index(drop=True)


@pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
@pytest.mark.parametrize("method", ["features=csp model=lda", "features=logvar model=rf seed=3"])
def test_training_on_two_runs_gives_the_fold_of_the_third(method, data_dir, tmp_path, notes):
    common = [f"data_dir={data_dir}", f"output_dir={tmp_path}", *method.split()]
    common += ["dataset=eegmmidb", "dataset.subjects=[1]"]
    fold = the_fold([*common, "cv=leave_run_out"], "12")
    train([*common, "dataset.runs=[4,8]"], tmp_path / "d.bci", [], notes)

    edf = str(next(data_dir.rglob("S001R12.edf")))
    for paths, overrides in (
        ([edf], []),
        ([edf], ["task.classes={left_fist:T1,right_fist:T2}"]),
        ([], [common[0], "dataset=eegmmidb", "dataset.subjects=[1]", "dataset.runs=[12]"]),
    ):
        predict(Source(tmp_path / "d.bci", paths, overrides), tmp_path / "p.csv", notes)
        table = pd.read_csv(tmp_path / "p.csv")
        assert list(table) == list(fold)
        for name in ("trial", "y_true", "y_pred"):
            assert table[name].tolist() == fold[name].tolist()
        numbers = ["start", "stop", "score_left_fist", "score_right_fist"]
        np.testing.assert_allclose(table[numbers], fold[numbers], rtol=1e-9)
    assert "training data" not in notes.text


@pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
@pytest.mark.parametrize(
    "method",
    [
        "features=raw model=eegnet model.epochs=3 model.patience=1",
        "features=entropy features.rows=channel task.window=1 tune.model.C=0.01,100",
    ],
)
def test_early_stopping_tuning_and_many_rows_a_trial_are_as_in_a_fold(
    method, tiny, trained, as_raw
):
    method += " cv=leave_run_out"
    fold = the_fold([*tiny, *method.split(), "dataset.n_runs=3"], "3")
    _, path, recording = trained(method)
    table = bcirun.load(path).predict(as_raw(recording))
    expected = fold.groupby("trial")[["score_left", "score_right"]].mean()
    np.testing.assert_allclose(table[list(expected)], expected, atol=1e-5)
    assert table["y_pred"].tolist() == [name[6:] for name in expected.idxmax(axis=1)]


def test_an_experiment_gives_its_strict_variant_unless_another_is_named():
    words = ["experiment=cnn_lstm_bnci001", "features.selector=rfe"]
    assert not only_job(words, [])[1].config["preprocessing"]["eog"]
    assert only_job([*words, "variant=published"], [])[1].config["preprocessing"]["eog"]
    assert only_job(["dataset=simulated", "cv=kfold,blocked"], [])[1].choices["model"] == "logreg"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model=lda,svm seed=0,1", r"describe 4.*seed \(0, 1\).*model \(lda, svm\)"),
        ("experiment=baselines", r"one value of variant \(dummy"),
        ("dataset.n_subjects=2", "cv.pooled=true"),
    ],
)
def test_more_than_one_decoder_is_refused(words, message, tiny, tmp_path, notes):
    with pytest.raises(UserError, match=message):
        train([*tiny, *words.split()], tmp_path / "d.bci", [], notes)


def test_pooling_trains_on_every_subject(trained):
    decoder, _, _ = trained("dataset.n_subjects=2 cv.pooled=true")
    assert (decoder.origin["n_trials"], len(decoder.digests)) == (32, 4)


def test_a_bad_destination_is_refused_before_any_work(tmp_path, notes):
    recording = tmp_path / "run.edf"
    recording.write_bytes(b"0       a recording")
    for out in (recording, tmp_path, recording / "d.bci"):
        with pytest.raises(UserError, match="Give --out another"):
            train(["dataset=no_such_thing"], out, [], notes)
    assert recording.read_bytes() == b"0       a recording"


def test_mlflow_loads_the_logged_model(tiny, tmp_path, trained, as_raw, monkeypatch):
    out = tmp_path / "d.bci"
    result = CliRunner().invoke(app, ["train", *tiny, "--out", str(out)], catch_exceptions=False)
    uri, _, store = result.stdout.splitlines()[-2].removeprefix("MLflow model: ").partition(" in ")
    import mlflow.pyfunc

    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    monkeypatch.setattr(sys, "path", list(sys.path))  # MLflow puts the model's code in front.
    model, decoder, raw = mlflow.pyfunc.load_model(uri), bcirun.load(out), as_raw(trained("")[2])
    pd.testing.assert_frame_equal(model.predict(raw), decoder.predict(raw))
    volts = pd.DataFrame(raw.get_data().T, columns=raw.ch_names)
    expected = decoder.predict(raw, sliding=True)["score_left"]
    np.testing.assert_array_equal(model.predict(volts)["score_left"], expected)
    folder = mlflow.artifacts.download_artifacts(uri, dst_path=str(tmp_path / "model"))
    assert [path.name for path in (tmp_path / folder).rglob("*") if "pkl" in path.name] == []
    requirements = (tmp_path / folder / "requirements.txt").read_text().split()
    assert f"numpy=={np.__version__}" in requirements
    assert not [line for line in requirements if line.startswith(("bci", "pytest")) or "+" in line]
    for name in ("bcirun/sweeps/tracking/model.py", "bcirun_conf/config.yaml"):
        assert (tmp_path / folder / "code" / name).is_file()
    run = mlflow.MlflowClient(store).get_run(mlflow.get_logged_model(uri[8:]).source_run_id)
    assert run.data.metrics["file_bytes"] == out.stat().st_size
    assert run.info.end_time - run.info.start_time == round(1000 * run.data.metrics["fit_seconds"])


def test_a_failure_of_mlflow_does_not_lose_the_file(tiny, tmp_path, notes):
    (tmp_path / "mlflow.db").write_text("This is no database.")
    words = [*tiny, f"output_dir={tmp_path}"]
    assert train(words, tmp_path / "d.bci", [], notes).model_uri is None
    assert "MLflow could not be written to" in notes.text
    assert bcirun.load(tmp_path / "d.bci").classes == ("left", "right")


def test_code_of_the_users_needs_trust(tiny, tmp_path, notes, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "features").mkdir()
    (tmp_path / "lab_features.py").write_text(
        "def spread(x):\n    return x.std(axis=-1)\n"
        "def unnamed():\n    return lambda x: x[..., 0]\n"
    )
    (tmp_path / "features" / "own.yaml").write_text(
        "_target_: lab_features.spread\n_partial_: true"
    )
    (tmp_path / "features" / "unnamed.yaml").write_text("_target_: lab_features.unnamed")
    with pytest.raises(UserError, match=r"cannot be saved.*lambda"):
        train([*tiny, "features=unnamed"], tmp_path / "d.bci", [tmp_path], notes)
    done = train([*tiny, "features=own"], tmp_path / "d.bci", [tmp_path], notes)
    assert done.to_trust == ["lab_features"]

    del sys.modules["lab_features"]
    sys.path[:] = [folder for folder in sys.path if folder != str(tmp_path)]
    with pytest.raises(UserError, match="--trust lab_features"):
        decoder_file.read(tmp_path / "d.bci", ["lab"])
    with pytest.raises(UserError, match=r"lab_features.*--config-dir"):
        bcirun.load(tmp_path / "d.bci", trusted=["lab_features"])
    source = Source(tmp_path / "d.bci", [], tiny, ["lab_features"], [tmp_path])
    assert len(predict(source, tmp_path / "p.csv", notes).table) == 16
