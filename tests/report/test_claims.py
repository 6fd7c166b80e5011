"""Verdicts, the other claimed figures, and the specification curve."""

from dataclasses import replace

import numpy as np
import pytest
from running import read_csv
from sklearn.metrics import precision_score, recall_score

from bcirun.results.claimed_figures import claimed_figures
from bcirun.results.readings import readings_of
from bcirun.results.tables import summary_row, verdict
from bcirun.results.view import read_results
from bcirun.results.wording import percent
from bcirun.sweeps.tracking.labels import run_labels

SURVEY = (
    *("experiment=snn_bnci002", "model=logreg", "budget=quick", "readings=all", "dataset.effect=0"),
    *(
        "features.fuzzy_membership=power_first",
        "features.balance=random",
        "features.scale=standard",
    ),
    *("dataset.n_trials=8", "dataset.n_runs=2", "preprocessing.notch=50"),
)


def with_claim(sweep, **claim):
    """As if the published jobs had run on the paper's own data, and it claimed this."""
    sweep.entries = [
        replace(entry, claim=claim, comparable=True) if entry.variant == "published" else entry
        for entry in sweep.entries
    ]
    return sweep


@pytest.mark.parametrize(
    ("claimed", "low", "expected"),
    [
        (0.75, 0.626, "reproduced"),
        (0.5, 0.626, "reproduced"),
        (0.75, 0.625, "inconclusive"),
        (0.5, 0.47, "inconclusive"),
        (0.751, 0.626, "not reproduced"),
        (0.751, 0.47, "not reproduced"),
    ],
)
def test_a_claim_is_reproduced_only_by_a_score_that_beats_guessing(claimed, low, expected):
    row = {"claimed": claimed, "accuracy_low": low, "accuracy_high": 0.75, "majority": 0.625}
    assert verdict(row) == expected


def test_a_model_on_noise_reproduces_not_even_a_claim_of_chance(run, draw):
    sweep = with_claim(run(*SURVEY), accuracy=0.45)
    assert summary_row(*next(sweep.ended()))["verdict"] == "inconclusive"
    assert "is not clearly above always naming the largest class" in draw(sweep).answer


def test_readings_are_in_the_summary_with_no_verdict_and_are_no_rivals(run):
    sweep = run(*SURVEY)
    rows = [row for row in read_csv(sweep.folder / "summary.csv") if row["variant"] == "reading"]
    assert [row["verdict"] for row in rows] == [""] * 2
    assert all(("fit_by_class" in row["leaks"]) == ("=class" in row["overrides"]) for row in rows)
    assert [result.name for result in read_results([sweep])] == [
        "logreg (as published)",
        "logreg (strict)",
    ]


def test_in_mlflow_a_readings_name_starts_with_what_it_changes(run):
    labels = run_labels(run(*SURVEY)).values()
    names = [label.name for label in labels if label.tags["role"] == "reading"]
    assert {name.partition("] ")[2].split()[0] for name in names} == {"fit_on=class", "ica=false"}


def test_the_curve_draws_each_readings_score_over_its_own_answer(run, draw):
    sweep = with_claim(run(*SURVEY), accuracy=0.99)
    report = draw(sweep)
    curve, grid = report.chart("readings").axes
    labels = [label.get_text() for label in grid.get_yticklabels()]

    def points(axes):
        lines = (line for line in axes.lines if line.get_label().startswith("leaky"))
        return {x: (y, line.get_label()) for line in lines for x, y in line.get_xydata()}

    scores, answers = points(curve), points(grid)
    drawn = {labels[int(answers[x][0])]: scores[x] for x in sorted(scores)}
    assert np.all(np.diff([score for score, _ in drawn.values()]) >= 0)
    for entry, job in sweep.ended():
        if entry.reading:
            score, mark = drawn.pop(entry.reading["ICA"])
            rows = job.predictions()
            assert score == pytest.approx(100 * np.mean(rows["y_true"] == rows["y_pred"]))
            assert ("fit_by_class" in mark) == ("each class" in entry.reading["ICA"])
    assert not drawn
    assert "claimed: 99.0" in report.figures["readings"]
    assert "The claim of 99.0% is reached by none of them." in report.answer


def test_a_leak_is_named_only_if_every_reading_near_the_claim_has_it(run):
    (readings,) = readings_of(read_results([with_claim(run(*SURVEY), accuracy=0.8)]))

    def said(is_lifted):
        for result in readings.in_order:
            score = 0.9 if is_lifted(result) else 0.5
            result.row |= {"accuracy": score, "accuracy_high": score + 0.05}
        return " ".join(readings.sentences())

    by_class = said(lambda result: "fit_by_class" in result.leaks)
    assert "reached by 1 of them. Each of those has the leak fit_by_class" in by_class
    assert "fit_by_class" not in said(lambda result: result is not readings.default)


def test_other_claimed_figures_stand_beside_those_of_scikit_learn(run, draw):
    claim = {"precision": 0.7, "class_recall": {"hand": 0.1, "rest": 0.2}, "table": "Table 9"}
    sweep = with_claim(run(*SURVEY), **claim)
    table = {row["figure"]: row for row in draw(sweep).table("claimed-figures")}
    assert [row["claimed"] for row in table.values()] == ["70.0", "10.0", "20.0"]
    for column, (entry, job) in zip(("as published", "strict"), sweep.ended(), strict=False):
        rows = job.predictions()
        by_repeat = [
            precision_score(own["y_true"], own["y_pred"], pos_label="rest", zero_division=np.nan)
            for _, own in rows.groupby("repeat")
        ]
        assert table["precision"][column] == percent(np.nanmean(by_repeat))
        recall = recall_score(rows["y_true"], rows["y_pred"], pos_label="move")
        assert table["recall of hand (here: move)"][column] == percent(recall)
        assert summary_row(entry, job)["verdict"] is None  # No accuracy is claimed.


@pytest.mark.parametrize(("n_jobs", "n_means"), [(2, 1), (3, 0)])
def test_a_claimed_mean_is_given_only_over_all_of_its_jobs(run, n_jobs, n_means):
    sweep = run(*(word for word in SURVEY if word != "readings=all"), "model.C=0.01,1")
    results = read_results(
        [with_claim(sweep, mean={"accuracy": 0.7, "over": "model.C", "of": n_jobs})]
    )
    expected = np.mean([result.row["accuracy"] for result in results if result.entry.claim])
    found = [figure.published for figure in claimed_figures(results)]
    assert found == pytest.approx([expected] * n_means)


def test_a_peak_is_the_mean_of_each_subjects_own_best_moment(run):
    sweep = run(
        *("experiment=psd_lda_online", "variant=published", "task.problem=first", "budget=quick"),
        *("dataset.electrodes=[C3,C4]", "dataset.sfreq=256", "dataset.n_subjects=2"),
        *("dataset.n_runs=1", "cv.step=0.5", "preprocessing.reject=null"),
    )
    (figure,) = claimed_figures(read_results([sweep]))
    rows = figure.result.job.predictions().sort_values("stop")
    moment = rows.groupby(["subject", "trial"]).cumcount()
    curves = (rows["y_true"] == rows["y_pred"]).groupby([rows["subject"], moment]).mean()
    assert figure.claimed == 0.757
    assert figure.published == pytest.approx(curves.groupby("subject").max().mean())
