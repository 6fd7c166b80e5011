import csv
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

import bcirun
from bcirun.report.page import build_sections, write_report
from bcirun.report.style import figure_style
from bcirun.results.store import Sweep
from bcirun.results.view import read_results


class Report(NamedTuple):
    folder: Path
    sweeps: tuple

    @property
    def page(self):
        return (self.folder / "report.html").read_text(encoding="utf-8")

    @property
    def answer(self):
        return self.page.split('<section id="the-answer">')[1].split("</section>")[0]

    @property
    def figures(self):
        """The texts in each figure. Reading them also shows that each is well-formed XML."""
        return {
            path.stem: [one.text for one in ElementTree.parse(path).iterfind(".//{*}text")]
            for path in self.folder.glob("figures/*.svg")
        }

    def chart(self, name):
        """The Matplotlib figure, to look at the data that is drawn in it."""
        with figure_style():
            sections = build_sections(self.sweeps, read_results(self.sweeps))
        figures = (
            block for blocks in sections.values() for block in blocks if block.kind == "figure"
        )
        return next(figure.chart for figure in figures if figure.name == name)

    def table(self, name):
        with (self.folder / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Runs a sweep on simulated data, and gives a fresh copy of it at each call."""
    output_dir, folders = tmp_path_factory.mktemp("outputs"), {}

    def run(*overrides):
        if overrides not in folders:
            own = (
                ()
                if any(one.startswith("dataset=") for one in overrides)
                else ("dataset=simulated",)
            )
            summary = bcirun.run(*own, *overrides, f"output_dir={output_dir}")
            folders[overrides] = summary.attrs["folder"]
        return Sweep.read(folders[overrides])

    return run


@pytest.fixture
def draw(tmp_path):
    def draw(*sweeps):
        write_report(sweeps, tmp_path / "report")
        return Report(tmp_path / "report", sweeps)

    return draw
