import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bcirun.report.sections import findings
from bcirun.report.sections.sources import effective_trials, reading
from bcirun.results.store import Sweep
from bcirun.results.view import read_results


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    """A leaky job and a strict one, on data whose eyes give the class away."""
    overrides = (
        "dataset=simulated dataset.n_subjects=1 dataset.effect=0 dataset.confound=eog "
        "features=logvar model=lda task.window=1 cv=shuffle_rows,leave_run_out audit.permutations=4"
    )
    folder = tmp_path_factory.mktemp("audit")
    command = [sys.executable, "-m", "bcirun", "audit", *overrides.split(), f"output_dir={folder}"]
    subprocess.run(command, capture_output=True, check=True)
    (sweep,) = folder.glob("sweeps/*/sweep.json")
    return Sweep.read(sweep.parent)


def test_a_flagged_control_is_in_the_answer_once(audited, draw):
    answer = draw(audited).answer
    assert answer.count("The control eog_only is flagged") == 1
    assert "With 4 shuffles, p cannot be below 0.200" in answer


def test_shared_controls_are_shown_once_and_not_among_the_scores(audited, draw):
    report = draw(audited)
    assert report.figures["controls"].count("eye signals alone (eog_only)") == 1
    assert [row["control"] for row in report.table("controls")].count("eog_only") == 1
    assert len(report.table("scores")) == 2


def test_the_waterfall_steps_from_the_first_rung_to_the_last(audited, draw):
    with (audited.folder / "audit.csv").open(encoding="utf-8", newline="") as file:
        own = [row for row in csv.DictReader(file) if row["parent_job"] == audited.entries[0].job]
    rungs = ("as_given", "by_trial", "by_run", "causal")
    scores = [100 * float(row["balanced_accuracy"]) for row in own if row["check"] in rungs]
    bars = draw(audited).chart("ladder").axes[0].patches
    assert [bar.get_x() for bar in bars] == pytest.approx([50, *scores[:-1], 50])
    assert [bar.get_x() + bar.get_width() for bar in bars] == pytest.approx([*scores, scores[-1]])


def test_the_planted_eyes_are_read_as_eyes(audited, draw):
    assert "which suggests the eyes" in draw(audited).page


@pytest.mark.parametrize(
    ("band", "channel", "score", "words"),
    [
        ("1-4 Hz", "Fp1", 0.9, "the eyes"),
        ("30-45 Hz", "T8", 0.9, "the muscles"),
        ("8-13 Hz", "C3", 0.9, "the brain"),
        ("13-30 Hz", "FCC3h", 0.9, "the brain"),
        ("1-4 Hz", "C3", 0.9, "none of the three"),
        ("8-13 Hz", "O1", 0.9, "none of the three"),
        ("8-13 Hz", "C3", 0.57, "guessing could give that"),
    ],
)
def test_the_reading_of_the_best_cell(band, channel, score, words):
    source = {
        "bands": [band],
        "channels": ["Pz", channel],
        "types": ["eeg", "eeg"],
        "by_both": [[None, score]],
        "chance": 0.5,
    }
    assert words in reading(source, n_trials=100)


@pytest.mark.parametrize("counts", [(50, 50), (75, 25), (90, 10)])
def test_the_best_of_many_guesses_is_not_read_as_the_brain_however_small_a_class(counts):
    rng, labels = np.random.default_rng(0), np.repeat(["rest", "move"], counts)
    rows = {"subject": "1", "session": "1", "run": "1", "trial": range(100), "y_true": labels}
    n_trials = effective_trials(pd.DataFrame(rows), continuous=False)
    source = {"bands": ["8-13 Hz"], "channels": ["C3"] * 300, "types": ["eeg"] * 300, "chance": 0.5}
    guesses = sum(rng.binomial(n, 0.5, (100, 1, 300)) / n for n in counts) / 2
    found = [reading(source | {"by_both": cells}, n_trials) for cells in guesses]
    assert sum("the brain" in sentence for sentence in found) <= 5
    assert "the brain" in reading(source | {"by_both": [[0.95] * 300]}, n_trials)


def test_a_control_that_ran_for_only_some_jobs_is_named(audited):
    sweep = Sweep.read(audited.folder)
    for row in sweep.audit["rows"]:
        row["flagged"] = row["flagged"] and False
    row = next(row for row in sweep.audit["rows"] if row["check"] == "permuted")
    row |= {"status": "skipped", "flagged": None}
    last = list(findings.audited(read_results([sweep])))[-1].text
    assert last.startswith("No control is flagged.")
    assert "permuted (for some jobs)" in last
