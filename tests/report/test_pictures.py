"""Each picture appears when a job's notes hold what it is drawn from."""

import numpy as np
import pytest

from bcirun.report.drawing.axes import Scale
from bcirun.report.drawing.scalp import flatten

pytestmark = pytest.mark.filterwarnings("ignore")

ONE = ("dataset.n_subjects=1", "cv.n_splits=2")
FIXATION = (
    "task=fixation",
    "task.problem=first",
    "features=psd",
    "features.keep_per_row=1",
    "model=lda",
)


def test_channels_are_ranked_and_set_against_given_sets(run, draw):
    report = draw(
        run(
            *ONE,
            "features=channels",
            "features.selector=forest",
            "features.view=logvar",
            "features.n_channels=2",
            "features.compare_with={centre:[C3,C4],front:[Fp1,Fp2]}",
            "model=dummy",
        )
    )
    texts = report.figures["channels"]
    assert {"C3", "C4"} == set(texts[texts.index("Importance to the selector", -17) + 1 :][:4:2])
    (row,) = report.table("overlap")
    assert (row["chosen"], row["in centre"], row["in front"]) == ("2", "2", "0")


def test_a_sliding_window_gets_its_curve(run, draw):
    report = draw(run(*ONE, *FIXATION, "cv=pseudo_online", "preprocessing.reject=5"))
    (curve,), (job,) = report.table("online"), report.table("scores")
    assert job["accuracy"].startswith(curve["mean"])
    assert float(curve["peak"]) > float(curve["mean"])
    assert "peak, picked on test trials" in report.figures["online"]
    assert {"C4", "10 Hz"} <= set(report.figures["features"])
    assert report.table("rejected")[0]["subject"] == "1"
    assert "response to the cue" not in report.answer


def test_rest_told_from_fixation_points_to_the_cue(run, draw):
    # The class that is named as rest here has an effect, as a response to its cue would give.
    assert "a response to the cue" in draw(run(*ONE, *FIXATION, "task.rest=left")).answer


def test_a_continuous_task_shows_its_labels_and_r_squared(run, draw):
    sweep = run(
        "experiment=snn_ecog",
        "budget=quick",
        "variant=strict",
        "model=lif",
        "dataset.subjects=[2]",
        "dataset.electrodes=26",
        "model.epochs=2",
    )
    report = draw(sweep)
    assert {"thumb", "little"} <= set(report.figures["labels"])
    assert {"lmp", "hg1", "thumb", "their sum"} <= set(report.figures["r-squared"])
    assert "Epoch" in report.figures["training"]
    assert "blocks of time" in report.answer
    assert float(report.table("firing-rates")[0]["rate, output"]) > 0


def test_a_reservoir_is_drawn_before_and_after_learning(run, draw):
    overrides = ("variant=published", "model.reservoir=true", "dataset.n_trials=6")
    figures = draw(run("experiment=neucube_adl", *overrides)).figures
    assert {"Activity before learning", "Activity after learning", "O1"} <= set(
        figures["reservoir"]
    )
    assert "rebuilt from the spikes" in figures["encoding"]


def test_tuned_values_are_counted_over_folds(run, draw):
    (row,) = draw(run(*ONE, "features=logvar", "model=svm", "tune.model.C=1,2")).table("tuned")
    assert row["key"] == "model.C"
    assert sum(int(part.split()[2]) for part in row["chosen"].split("; ")) == 2


def test_the_scalp_is_seen_from_above_with_the_nose_up():
    places = flatten(["Cz", "Fpz", "T8", "Oz", "T7"])
    assert places == pytest.approx(np.array([(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]), abs=0.12)


@pytest.mark.parametrize("values", [[0.0], [5, 5], [np.nan], [-1e-9, 1e-9], [1, np.inf, 3e9]])
def test_a_scale_has_ticks_whatever_its_values(values):
    scale = Scale.around(values)
    ticks = scale.ticks(6)
    assert 2 <= len(ticks) <= 7
    assert all(-1e-6 <= scale.share(tick) <= 1 + 1e-6 for tick in ticks)
