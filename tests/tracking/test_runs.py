"""What a person finds in MLflow: which run is which, and that none misleads."""

import json
import shutil
import sqlite3
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np
import pytest
from running import TINY, Heard, free_port, mlflow_runs, read_csv

from bcirun.commands.run import run_sweep
from bcirun.commands.stored import ui_server
from bcirun.core.errors import UserError
from bcirun.results.store import Sweep
from bcirun.sweeps.tracking.backend import Backend
from bcirun.sweeps.tracking.labels import run_labels
from bcirun.sweeps.tracking.mirror import Mirror


@pytest.fixture(scope="module", autouse=True)
def without_reports():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bcirun.report.page.write_report", lambda sweeps, folder: None)
        yield


@pytest.fixture(scope="module")
def two_sweeps(tmp_path_factory, without_reports):
    """They share the strict job with C=1."""
    folder = tmp_path_factory.mktemp("outputs")
    words = [*TINY, "dataset.effect=0.05", "model=svm", f"output_dir={folder}"]
    first = run_sweep([*words, "model.C=0.001,1.0"], [], Heard())
    second = run_sweep([*words, "cv.fit_on=train,all", "features=logvar,csp"], [], Heard())
    return first, second


@pytest.fixture
def copy(two_sweeps, tmp_path):
    return shutil.copytree(two_sweeps[0].store.root, tmp_path / "copy")


def search(folder, query):
    client, runs = mlflow_runs(folder)
    return client.search_runs([runs[0].info.experiment_id], query)


def first_view(folder):
    """The runs on the page that `bci-run ui` prints, found as MLflow's page finds them."""
    address, _ = ui_server([f"output_dir={folder}"], free_port(), Heard())
    route, _, query = address.partition("/#/experiments/")[2].partition("?")
    client, experiment = mlflow_runs(folder)[0], route.removesuffix("/runs")
    (key,) = parse_qs(query)["viewStateShareKey"]
    view = json.loads(client.get_experiment(experiment).tags[f"mlflow.sharedViewState.{key}"])
    order = f"{view['orderByKey']} {'ASC' if view['orderByAsc'] else 'DESC'}"
    return client.search_runs([experiment], view["searchFilter"], order_by=[order])


def test_names_begin_with_the_kind_of_data_and_what_was_swept(two_sweeps):
    first, second = two_sweeps
    runs = search(first.store.root, f"tags.sweep = '{first.id}' and tags.role = 'decoder'")
    assert {run.info.run_name.partition(" · ")[0] for run in runs} == {
        "[simulated] C=0.001",
        "[simulated] C=1.0",
    }
    runs = search(first.store.root, f"tags.sweep = '{second.id}' and tags.role = 'decoder'")
    assert len({run.info.run_name for run in runs}) == 4
    assert {(run.data.tags["strict"], "leaky" in run.info.run_name) for run in runs} == {
        ("true", False),
        ("false", True),
    }


def test_the_sweep_of_an_experiment_on_simulated_data_says_so_in_its_name(tmp_path):
    words = ["experiment=baselines", "variant=dummy", *TINY[:3], f"output_dir={tmp_path}"]
    sweep = run_sweep(words, [], Heard())
    (parent,) = search(tmp_path, "tags.role = 'sweep'")
    assert parent.info.run_name == sweep.folder.name
    assert sweep.folder.name.startswith("baselines-simulated-")


def test_a_run_lasts_as_long_as_its_own_folds(two_sweeps):
    store = two_sweeps[0].store
    for run in search(store.root, "tags.role = 'decoder'"):
        seconds = store.job(run.data.tags["job"]).record["seconds"]
        assert run.data.metrics["fit_seconds"] == seconds
        assert run.info.end_time - run.info.start_time == pytest.approx(1000 * seconds, abs=1)


def test_the_parent_has_the_best_strict_score_and_the_counts(two_sweeps):
    sweep = two_sweeps[1]
    scores = {"true": [], "false": []}
    for row in read_csv(sweep.folder / "summary.csv"):
        scores[row["strict"]].append(float(row["balanced_accuracy"]))
    assert max(scores["false"]) > max(scores["true"])
    (parent,) = search(sweep.store.root, f"tags.sweep = '{sweep.id}' and tags.role = 'sweep'")
    assert parent.data.metrics == {
        "best_strict_balanced_accuracy": max(scores["true"]),
        "n_jobs": 4,
        "n_done": 4,
        "n_failed": 0,
    }


def test_a_job_that_two_sweeps_share_counts_once(two_sweeps):
    root = two_sweeps[0].store.root
    jobs = [entry.job for sweep in two_sweeps for entry in sweep.entries]
    once = search(root, "tags.role = 'decoder' and tags.duplicate = 'false'")
    assert sorted(run.data.tags["job"] for run in once) == sorted(set(jobs))
    (again,) = search(root, "tags.duplicate = 'true'")
    (first,) = (run for run in once if run.data.tags["job"] == again.data.tags["job"])
    assert again.data.tags["duplicate_of"] == first.info.run_id
    assert again.info.run_name.startswith("duplicate: ")


def test_the_ui_opens_on_the_newest_sweep_best_first(two_sweeps, copy):
    rows = read_csv(two_sweeps[1].folder / "summary.csv")
    assert [run.data.metrics["balanced_accuracy"] for run in first_view(copy)] == sorted(
        (float(row["balanced_accuracy"]) for row in rows), reverse=True
    )


def test_the_ui_opens_on_a_released_store_and_changes_no_run(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "released/results/format-1.zip", tmp_path)
    before = {run.info.run_id: run.data.to_dictionary() for run in mlflow_runs(tmp_path)[1]}
    runs = first_view(tmp_path)
    assert {run.data.tags["job"] for run in runs} == {p.name for p in tmp_path.glob("jobs/[!.]*")}
    assert {run.info.run_id: run.data.to_dictionary() for run in mlflow_runs(tmp_path)[1]} == before


def test_an_audit_marks_its_controls_and_its_conclusion_once_it_has_one(two_sweeps, copy):
    sweep = Sweep.read(copy / "sweeps" / two_sweeps[0].folder.name)
    control, decoder = sweep.entries
    sweep.entries[0] = type(control)(**vars(control) | {"check": "eog_only"})
    common = {"parent_job": decoder.job, "flagged": None}
    rows = [
        {"job": decoder.job, "check": "as_given", "conclusion": "confounded"},
        {"job": control.job, "check": "eog_only", "flagged": True, "used": True},
    ]
    rows[0]["explanation"] = "The class <b>*x*</b> is in the eyes."
    sweep.audit = {"rows": [common | row for row in rows]}
    Mirror(sweep, Backend(copy, None), Heard()).update()

    (run,) = search(copy, "tags.role = 'control' and tags.flagged = 'true' and tags.used = 'true'")
    assert run.info.run_name.startswith("[FLAGGED, control, simulated] eog_only")
    (run,) = search(copy, "tags.conclusion = 'confounded'")
    assert run.info.run_name == run_labels(sweep)[decoder.job].name
    assert run.info.run_name.startswith("[audit: confounded")
    assert run.data.tags["flagged_controls"] == "eog_only"
    (parent,) = search(copy, f"tags.sweep = '{sweep.id}' and tags.role = 'sweep'")
    assert parent.data.tags["best_strict_job"] == decoder.job
    assert r"&lt;b>\*x\*" in parent.data.tags["mlflow.note.content"]


@pytest.mark.parametrize("page", [0, 20])
def test_a_damaged_database_is_named_and_is_built_again_once_it_is_moved(copy, page):
    path = copy / "mlflow.db"
    if page:  # A page of a table, which only a query would meet.
        query = "SELECT rootpage - 1 FROM sqlite_master WHERE name = 'runs'"
        (page,) = sqlite3.connect(path).execute(query).fetchone()
    with path.open("r+b") as file:
        file.seek(4096 * page)
        file.write(b"\xff" * 4096)
    with pytest.raises(UserError, match=r"mlflow\.db is damaged\. Move it away"):
        ui_server([f"output_dir={copy}"], free_port(), Heard())
    if page == 0:
        path.unlink()
        run_sweep([*TINY, f"output_dir={copy}"], [], Heard())
        assert len(search(copy, "tags.role = 'sweep'")) == 3


def test_each_user_of_a_shared_database_keeps_their_own_artifacts(copy, tmp_path):
    uri = Backend(copy, None).uri
    client = Backend(copy, None).connect()
    files_before = set(copy.rglob("artifacts/**/*"))
    second = tmp_path / "second"
    sweep = run_sweep([*TINY, f"tracking.uri={uri}", f"output_dir={second}"], [], Heard())
    assert set(copy.rglob("artifacts/**/*")) == files_before
    for run in search(copy, f"tags.sweep = '{sweep.id}'"):
        assert run.info.artifact_uri.startswith(second.as_uri())
        assert "results.csv" in {file.path for file in client.list_artifacts(run.info.run_id)}


def test_a_value_longer_than_mlflow_allows_is_tracked(tmp_path):
    heard, names = Heard(), ["x" * 5000 + "a", "x" * 5000 + "b"]
    words = [f"{key}=[{','.join(names)}]" for key in ("dataset.events", "task.classes")]
    run_sweep([*TINY, *words, f"output_dir={tmp_path}"], [], heard)
    assert "MLflow" not in heard.text
    (run,) = search(tmp_path, "tags.role = 'decoder'")
    assert run.info.status == "FINISHED"
    assert "cut short" in run.data.params["task.classes"]


def test_a_list_of_150_files_runs_and_is_tracked(tmp_path):
    heard, rng = Heard(), np.random.default_rng(0)
    paths = [tmp_path / f"{'a_long_name_' * 4}{number}.npz" for number in range(150)]
    for path in paths:
        np.savez(path, X=rng.normal(0, 10, (2, 2, 100)), y=["left", "right"], sfreq=100)
    words = ["dataset=files", f"dataset.path=[{','.join(map(str, paths))}]", *TINY[-2:]]
    words += ["dataset.unit=uV", "dataset.pattern=" + "a_long_name_" * 4 + "{run}.npz"]
    words += ["dataset.axes=[trial,channel,time]"]
    run_sweep([*words, "preprocessing=none", f"output_dir={tmp_path / 'out'}"], [], heard)
    assert "MLflow" not in heard.text
    (run,) = search(tmp_path / "out", "tags.role = 'decoder'")
    assert (run.info.status, run.data.metrics["n_trials"]) == ("FINISHED", 300)
    assert "cut short" in run.data.tags["dataset.path"]
