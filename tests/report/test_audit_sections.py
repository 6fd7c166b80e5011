import csv
import subprocess
import sys

import pytest

from bcirun.report.sections.sources import reading
from bcirun.results.store import Sweep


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
