"""Each picture appears when a job's notes hold what it is drawn from."""

import matplotlib
import pytest
from builders import heat_map_cells, line_named, tick_names
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bcirun.report.scalp import scalp_map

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
    axes = report.chart("channels").axes[1]
    lengths = dict(
        zip(tick_names(axes.yaxis), (bar.get_width() for bar in axes.patches), strict=True)
    )
    assert set(sorted(lengths, key=lengths.get)[-2:]) == {"C3", "C4"}
    (row,) = report.table("overlap")
    assert (row["chosen"], row["in centre"], row["in front"]) == ("2", "2", "0")


def test_a_sliding_window_gets_its_curve(run, draw):
    report = draw(run(*ONE, *FIXATION, "cv=pseudo_online", "preprocessing.reject=5"))
    (curve,), (job,) = report.table("online"), report.table("scores")
    assert job["accuracy"].startswith(curve["mean"])
    assert float(curve["peak"]) > float(curve["mean"])
    accuracy = line_named(report.chart("online").axes[0], "accuracy").get_ydata()
    assert accuracy.max() == pytest.approx(float(curve["peak"]), abs=0.05)
    chosen = heat_map_cells(report.chart("features").axes[0])
    assert max(share for (_, channel), share in chosen.items() if channel == "C4") == 100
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
    notes = sweep.store.job(sweep.entries[0].job).notes()[0]
    cells = heat_map_cells(report.chart("r-squared").axes[0])
    assert cells["hg1", "index"] == notes["exhibits"]["r_squared"]["hg1"][1]
    first_curve = report.chart("training").axes[0].lines[0]
    assert first_curve.get_ydata().tolist() == next(iter(notes["curves"][0]["curves"].values()))
    assert "blocks of time" in report.answer
    assert float(report.table("firing-rates")[0]["output, mean firing rate, %"]) > 0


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


def test_the_scalp_is_seen_from_above_and_each_value_lies_at_its_electrode():
    names = ["Cz", "Fpz", "T8", "Oz", "T7", "F3", "F4", "P3", "P4"]
    values, axes = {name: float(value) for value, name in enumerate(names)}, Figure().subplots()
    scalp_map(axes, values, Normalize(0, 8))
    place = {text.get_text(): text.get_position() for text in axes.texts}
    assert place["T7"][0] < place["Cz"][0] < place["T8"][0]
    assert place["Oz"][1] < place["Cz"][1] < place["Fpz"][1]
    colours = matplotlib.colormaps["Blues"]
    for name in names:
        (patch,) = (patch for patch in axes.patches if patch.get_path().contains_point(place[name]))
        assert patch.get_facecolor() == pytest.approx(colours(values[name] / 8))
