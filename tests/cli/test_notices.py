import numpy as np
import pandas as pd
import pytest
from running import TINY
from typer.testing import CliRunner

from bcirun.cli import terminal
from bcirun.cli.main import app
from bcirun.cli.notices import print_notices
from bcirun.core.errors import collecting_warnings, notify
from bcirun.core.notices import distinct, losses, summarised


def test_the_most_important_comes_first_and_no_number_of_notes_hides_it():
    with collecting_warnings() as notices:
        for length in range(1, 40):
            notify("routine" + "!" * length, level="note")
        notify("Check the unit.")
        notify("The network is silent.", level="important")
    assert summarised(notices)[:3] == [
        "Important: The network is silent.",
        "Warning: Check the unit.",
        "Note: routine!",
    ]
    assert len(distinct(notices * 2)) == 41


@pytest.mark.parametrize(
    ("notices", "line"),
    [
        (["C3 is flat.", "C4 is flat.", "C3 is flat."], "C3 is flat. (The same with C4.)"),
        (
            ["S1.edf: 2 gaps of 1 s.", "S2.edf: 7 gaps of 1 s.", "S3.edf: 2 gaps of 1 s."],
            "S1.edf: 2 gaps of 1 s. (The same with S2.edf / 7, S3.edf / 2.)",
        ),
    ],
)
def test_warnings_that_differ_in_a_digit_share_a_line_that_names_each(notices, line):
    assert summarised(notices) == [f"Warning: {line}"]


def test_rows_that_balancing_drops_are_routine_and_other_losses_are_not():
    dropped = {"1": {"rows before the split (Balance)": 450, "trials across a gap": 2}}
    assert summarised(losses(dropped)) == [
        "Warning: Dropped trials across a gap: 2 of subject 1.",
        "Note: Balancing the classes dropped rows before the split: 450 of subject 1.",
    ]


def test_a_command_ends_on_the_flat_channel_of_each_subject(tmp_path):
    for subject, flat in (("S1", "C3"), ("S2", "C4")):
        table = pd.DataFrame(
            np.random.default_rng(0).normal(0, 10, (4400, 3)), columns=["C3", "Cz", "C4"]
        )
        table[flat], table["marker"] = 0.0, ""
        table.loc[np.arange(1, 21) * 200, "marker"] = ["left", "right"] * 10
        table.to_csv(tmp_path / f"{subject}.csv", index=False)
    words = [
        "dataset=files", f"dataset.path={tmp_path}", "dataset.pattern=S{subject}.csv",
        "dataset.sfreq=100", "dataset.unit=uV", "task.tmin=0", "task.tmax=1", *TINY[-2:],
        f"output_dir={tmp_path / 'out'}",
    ]  # fmt: skip
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    ending = result.output.rpartition(result.stdout.splitlines()[-1])[2].strip().splitlines()
    (about_flat,) = (line for line in ending if "never varies" in line)
    assert "C3" in about_flat
    assert "C4" in about_flat


def test_a_long_sweep_warns_as_it_goes_and_keeps_its_notes_for_the_end(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_SECONDS_BEFORE_WARNING", 0)
    listener = terminal.Terminal()
    listener.notices(["Note: Routine.", "C3 is flat."])
    listener.progress("Folds", 1, 5)
    assert capsys.readouterr().err == "Warning: C3 is flat.\n"
    print_notices()
    assert capsys.readouterr().err == "\nWarning: C3 is flat.\nNote: Routine.\n"
