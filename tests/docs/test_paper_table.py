"""The README's table of papers is the one that its script writes."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
from running import jobs_of

from bcirun.config.papers import load_paper

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "paper_table.py"))


def test_the_readme_has_the_measured_figures():
    readme = SCRIPT["README"].read_text(encoding="utf-8")
    assert readme == SCRIPT["with_table"](readme, SCRIPT["stored"]()), "run scripts/paper_table.py"


@pytest.mark.parametrize("name", SCRIPT["ROWS"])
def test_each_row_was_measured_with_its_overrides_and_has_its_papers_claim(name):
    figures, overrides = SCRIPT["stored"]()[name], SCRIPT["ROWS"][name].overrides
    assert figures["overrides"] == overrides
    published, *readings = jobs_of(*overrides.split(), "variant=published")
    assert figures["claimed"] == load_paper(published.paper).claim(published)["accuracy"]
    assert (figures["readings"] or [1])[0] == 1 + len(readings)


def test_the_range_of_readings_has_the_default_and_not_the_strict_job():
    summary = pd.DataFrame(
        {"variant": ["published", "strict", "reading"], "accuracy": [0.554, 0.4, 0.692]}
    ).assign(status="done", claimed=0.7185, chance=0.5, data_kind="original", budget="full")
    figures = SCRIPT["figures_of"](summary.assign(verdict="inconclusive"))
    assert SCRIPT["line_of"](SCRIPT["Row"]("A", ""), figures) == (
        "| A | 71.9 | 55; 55 to 69 over 2 readings | 40 | 50 | original | **inconclusive** |"
    )
