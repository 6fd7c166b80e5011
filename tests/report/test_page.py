import csv
import json
import re
import shutil
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import heat_map_cells, line_named, tick_names

from bcirun.results.store import Sweep

pytestmark = pytest.mark.filterwarnings("ignore")

PLAIN = ("dataset.effect=0.1", "features=logvar", "model=lda,dummy")
PAPER = ("experiment=snn_bnci002", "budget=quick", "model=knn,logreg", "dataset.n_trials=8")
GRID = ("dataset.n_subjects=1", "features=logvar", "model=svm", "model.C=0.1,1,10", "cv.n_splits=2")


def summary(sweep):
    with (sweep.folder / "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def percent(text):
    return f"{100 * float(text):.1f}"


def test_the_answer_names_the_best_job_with_the_figures_of_the_summary(run, draw):
    sweep = run(*PLAIN)
    lda = next(row for row in summary(sweep) if row["model"] == "lda")
    answer = draw(sweep).answer
    assert "the best is lda" in answer
    assert f"{percent(lda['balanced_accuracy'])}% ({percent(lda['ci_low'])} to" in answer
    assert "optimistic" in answer
    assert "does not mean free of confounds" in answer


def test_one_job_is_not_called_the_best_or_compared(run, draw):
    sweep = run(*PLAIN)
    sweep.entries = [entry for entry in sweep.entries if entry.choices["model"] == "dummy"]
    report = draw(sweep)
    assert "not clearly different from the chance level of 50.0%" in report.answer
    assert "optimistic" not in report.answer
    assert not (report.folder / "tables" / "comparisons.csv").exists()


def test_jobs_on_the_same_folds_are_paired(run, draw):
    sweep = run(*PLAIN)
    lda, dummy = (float(row["balanced_accuracy"]) for row in summary(sweep))
    (row,) = draw(sweep).table("comparisons")
    assert (row["job"], row["best"], row["over"]) == ("dummy", "lda", "120 trials")
    assert row["difference"] == percent(dummy - lda)


def test_a_verdict_stands_beside_the_strict_score(run, draw):
    sweep = run(*PAPER)
    scores = {(row["model"], row["variant"]): row for row in summary(sweep)}
    report = draw(sweep)
    for row in report.table("claims"):
        published, strict = (scores[row["method"], name] for name in ("published", "strict"))
        assert row["claimed"] == percent(published["claimed"])
        assert row["as published"].startswith(percent(published["accuracy"]))
        assert row["strict"].startswith(percent(strict["accuracy"]))
        sentence = re.search(f"The claim for {row['method']} is not comparable.*", report.answer)[0]
        assert f"strict {percent(strict['accuracy'])}%" in sentence
    assert "parts of one trial are both trained on and tested" in report.answer
    assert "both: a leak" in report.figures["split"]


def test_a_strict_variant_that_leaks_is_not_shown_as_strict(run, draw):
    sweep = run(*PAPER)
    published = [one for one in sweep.entries if one.variant == "published"]
    sweep.entries = published + [replace(one, variant="strict", claim=None) for one in published]
    report = draw(sweep)
    assert "no strict score" in report.answer
    assert "strict" not in report.figures["scores"]


def test_a_leaky_job_is_never_paired_with_a_strict_one(run, draw):
    report = draw(run(*PAPER))
    pairs = [(row["job"], row["best"]) for row in report.table("comparisons")]
    assert sorted(("strict" in a, "strict" in b) for a, b in pairs) == [(False,) * 2, (True,) * 2]
    assert [row["repeats"] for row in report.table("t-tests")] == ["3, 3"]


def test_every_figure_and_every_export_of_scores_says_simulated_and_quick(run, draw):
    report, stamp = draw(run(*PAPER)), "simulated data · budget=quick"
    assert len(report.figures) >= 4
    assert all(stamp in texts for texts in report.figures.values())
    for name in ("claims", "scores", "comparisons", "cost"):
        for suffix in ("csv", "md", "tex"):
            text = (report.folder / "tables" / f"{name}.{suffix}").read_text(encoding="utf-8")
            assert "simulated data" in text
            assert "budget=quick" in text


def test_the_page_holds_its_own_downloads(run, draw):
    report = draw(run(*PLAIN))
    links = re.findall(r'download="([^"]+)" href="data:[^,]+,([^"]+)"', report.page)
    beside = (report.folder / name for name in ("methods.md", "methods.tex", "references.bib"))
    files = {path.name: path.read_bytes() for path in (*report.folder.glob("tables/*"), *beside)}
    assert {name: b64decode(data) for name, data in links} == files


def test_one_swept_number_is_a_curve_and_two_are_a_heat_map(run, draw):
    sweep = run(*GRID, "preprocessing.low=4,8,24", "dataset.effect=0.15")
    scores = {
        (str(entry.changes["preprocessing.low"]), str(entry.changes["model.C"])): 100
        * float(row["balanced_accuracy"])
        for entry, row in zip(sweep.entries, summary(sweep), strict=True)
    }
    assert len(set(scores.values())) > 2
    assert heat_map_cells(draw(sweep).chart("swept").axes[0]) == pytest.approx(scores)

    sweep.entries = sweep.entries[2::3]
    curve = line_named(draw(sweep).chart("swept").axes[0], "svm")
    expected = sorted((float(c), score) for (low, c), score in scores.items() if low == "24")
    assert curve.get_xydata() == pytest.approx(np.array(expected))


def test_each_score_is_drawn_beside_its_name_with_its_interval(run, draw):
    sweep = run(*PLAIN)
    axes = draw(sweep).chart("scores").axes[0]
    name_at = dict(zip(axes.get_yticks().round(6), tick_names(axes.yaxis), strict=True))
    (bars,) = (bars for bars in axes.collections if bars.get_label() == "strict")
    drawn = {
        name_at[round(y, 6)]: [x, *bar[:, 0]]
        for (x, y), bar in zip(
            line_named(axes, "strict").get_xydata(), bars.get_segments(), strict=True
        )
    }
    assert len(drawn) == 2
    for row in summary(sweep):
        expected = [100 * float(row[name]) for name in ("balanced_accuracy", "ci_low", "ci_high")]
        assert drawn[row["model"]] == pytest.approx(expected)


def test_confusion_subjects_and_split_are_drawn_from_the_predictions(run, draw):
    sweep = run("dataset.effect=0.1", "features=logvar", "model=lda", "cv=leave_run_out")
    report, predictions = draw(sweep), sweep.store.job(sweep.entries[0].job).predictions()
    shares = 100 * pd.crosstab(predictions["y_true"], predictions["y_pred"], normalize="index")
    assert shares.iloc[0, 1] != shares.iloc[1, 0]  # Or a transposed matrix would pass.
    assert heat_map_cells(report.chart("confusion").axes[0]) == pytest.approx(
        shares.stack().to_dict()
    )

    axes = report.chart("subjects").axes[0]
    right = predictions["y_true"] == predictions["y_pred"]
    by_subject = (
        right.groupby([predictions["subject"], predictions["y_true"]])
        .mean()
        .groupby("subject")
        .mean()
    )
    drawn = {
        tick_names(axes.xaxis)[round(x)]: y
        for x, y in line_named(axes, "logvar + lda").get_xydata()
    }
    assert drawn == pytest.approx((100 * by_subject).to_dict())

    *folds, _ = np.asarray(report.chart("split").axes[0].images[0].get_array())
    first = predictions.query("subject == '1'").sort_values(["run", "trial"])
    assert np.argmax(np.equal(folds, 2), axis=0).tolist() == first["fold"].tolist()


def test_a_large_sweep_is_cut_short_and_says_so(run, draw):
    sweep = run(*GRID, "preprocessing.low=4,8,24")
    sweep.entries = [replace(one, seed=seed) for one in sweep.entries for seed in range(60)]
    report = draw(sweep)
    assert "the best 12 of 540 jobs" in report.page
    assert len(report.table("scores")) == 540
    assert report.page.index("ranking.svg") < report.page.index("scores.svg")
    scores = [float(row["balanced_accuracy"]) for row in summary(sweep)]
    assert f"ties with {60 * scores.count(max(scores)) - 1} other jobs" in report.answer
    assert (
        f"60 seeds: it runs from {percent(min(scores))}% to {percent(max(scores))}%"
        in report.answer
    )
    assert len(report.figures) <= 8
    assert len(report.page) < 2e6


def test_two_sweeps_stand_side_by_side_with_their_dates(run, draw):
    first, second = run(*PLAIN), run(*PAPER)
    first.date = "2020-02-03T04:05:06+00:00"
    texts = [
        text.get_text().replace("\n", " ") for text in draw(first, second).chart("scores").texts
    ]
    assert any(text.startswith(f"{first.name} (2020-02-03 04:05 UTC)") for text in texts)
    assert any(text.startswith(second.name) for text in texts)


def test_several_experiments_of_one_sweep_share_one_table(run, draw):
    sweep = run(*PAPER)
    sweep.entries += [
        replace(one, experiment="other", data_kind="original") for one in sweep.entries
    ]
    rows = draw(sweep).table("claims")
    assert [(row["experiment"], row["data"]) for row in rows] == [
        *[("snn_bnci002", "simulated, quick")] * 2,
        *[("other", "original, quick")] * 2,
    ]


@pytest.mark.parametrize("n_failed", [1, 2])
def test_failures_are_told_first_and_leave_no_file_once_fixed(run, draw, tmp_path, n_failed):
    whole = run(*PLAIN)
    for name in ("jobs", "sweeps"):
        shutil.copytree(whole.store.root / name, tmp_path / "copy" / name)
    for entry in whole.entries[:n_failed]:
        path = tmp_path / "copy" / "jobs" / entry.job / "job.json"
        kept = {
            k: v
            for k, v in json.loads(path.read_text()).items()
            if k in ("format_version", "versions", "data", "code")
        }
        path.write_text(json.dumps(kept | {"status": "failed", "error": "Out of memory."}))
    report = draw(Sweep.read(tmp_path / "copy" / "sweeps" / whole.folder.name))
    assert f"{n_failed} of 2 jobs failed. Out of memory." in report.answer
    assert [row["error"] for row in report.table("failures")] == ["Out of memory."]

    (own := report.folder / "tables" / "my edit.csv").touch()
    draw(whole)
    assert not (report.folder / "tables" / "failures.csv").exists()
    assert own.exists()


def test_a_sweep_with_no_job_ended_says_so(run, draw):
    sweep = run(*PLAIN)
    sweep.entries = [replace(entry, job="absent") for entry in sweep.entries]
    assert "2 of 2 jobs did not end" in draw(sweep).answer


def test_drawing_loads_no_heavy_library(run, tmp_path):
    code = (
        "import sys, pathlib; from bcirun.report.page import Sweep, write_report;"
        "sweep, to = map(pathlib.Path, sys.argv[1:]); write_report([Sweep.read(sweep)], to);"
        "print(*{'torch', 'mlflow', 'hydra', 'sklearn'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, run(*PLAIN).folder, tmp_path]
    assert subprocess.run(command, capture_output=True, check=True, text=True).stdout == "\n"
