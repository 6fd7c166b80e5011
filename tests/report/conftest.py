import csv
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest

import bcirun
from bcirun.report.page import write_report
from bcirun.sweeps.store import Sweep


class Report(NamedTuple):
    folder: Path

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
        return Report(tmp_path / "report")

    return draw
