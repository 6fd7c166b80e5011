"""Figures and tables that go into a paper as they are."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from running import TINY
from typer.testing import CliRunner

from bcirun.cli.main import app
from bcirun.report.blocks import Table
from bcirun.report.exports import as_latex
from bcirun.report.page import write_report
from bcirun.results.text_table import Best

pytestmark = pytest.mark.filterwarnings("ignore")

PLAIN = ("dataset.effect=0.1", "features=logvar", "model=lda,dummy")
PAPER = ("experiment=snn_bnci002", "budget=quick", "model=knn,logreg", "dataset.n_trials=8")
ODD = (
    "a_b & 100% #1 {x} $y$ ~^ \\input{x} [1] * <|> \"q\" !` ''",
    "左手 рука μ±ąþ Šťé ß 😀 \x00\u200b",
    "W" * 14,
    "%" * 14,
    "W" * 200,
    "0123456789abcdef" * 4,
    "a long sentence of short words " * 60,
    "",
)


def compiled(folder, body, options=""):
    """The log of pdflatex on a document that loads no package."""
    if not shutil.which("pdflatex"):
        pytest.skip("no pdflatex on PATH")
    text = f"\\documentclass[{options}]{{article}}\\begin{{document}}Text.\n{body}\\end{{document}}"
    (folder / "paper.tex").write_text(text, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
    log = (folder / "paper.log").read_text(encoding="latin-1")
    assert done.returncode == 0, log[-2000:]
    return log


def test_every_table_compiles_and_fits(run, draw, tmp_path):
    odd = [
        Table("a", ODD[0], [dict.fromkeys(ODD[:7], cell) for cell in ODD], ODD[1], ODD[4]),
        Table("b", ODD[5], [{f"m{n}": Best("-100.0") for n in range(30)}] * 100),
        *(Table("c", ODD[4], [{"name": cell, "score": "1.0"}] * 30) for cell in ODD),
    ]
    files = sorted(draw(run(*PAPER)).folder.glob("tables/*.tex"))
    texts = [*map(as_latex, odd), *(path.read_text() for path in files)]
    assert len(files) >= 7
    for options in ("10pt", "12pt,twocolumn"):
        log = compiled(tmp_path, "\\clearpage\n".join(texts), options)
        assert not re.findall("Overfull.*|Float too large.*|Missing character.*", log)


def test_a_table_that_is_split_loses_no_cell():
    rows = [{f"m{column}": f"{row}.{column}" for column in range(25)} for row in range(90)]
    text = as_latex(Table("name", "Title", rows))
    assert set(re.findall(r"\d+\.\d+", text)) == {cell for row in rows for cell in row.values()}


def test_the_best_is_in_bold_and_the_reference_is_tested(run, draw):
    report = draw(replace(run(*PLAIN), reference="dummy"))
    rows = report.table("subjects")
    assert [row["subject"] for row in rows] == ["1", "2", "mean", "SD"]
    best = [max(row["lda"], row["dummy"], key=float) for row in rows[:3]]
    markdown, latex = ((report.folder / f"tables/subjects.{x}").read_text() for x in ("md", "tex"))
    assert re.findall(r"\*\*(.*?)\*\*", markdown) == re.findall(r"textbf{(.*?)}", latex) == best
    assert f"| p (Holm) | {report.table('reference')[0]['p (Holm)']} |" in markdown


def test_a_method_that_leaks_is_not_the_best(run, draw):
    sweep = run("dataset.effect=0", "features=psd", "features.n_features=20", "model=lda",
                "cv.select_on=train,all")  # fmt: skip
    report = draw(sweep)
    mean = report.table("subjects")[-2]
    assert float(mean["select_on=all (leaks)"]) > float(mean["select_on=train"])
    assert "**" not in (report.folder / "tables/subjects.md").read_text()


def test_figures_are_a_column_wide_with_truetype_fonts(run, tmp_path):
    sweep = run(*PLAIN)
    sweep.entries = sweep.entries[1:]
    write_report([sweep], tmp_path, ["pdf"])
    write_report([sweep], tmp_path, ["png"])  # The PDFs stay.
    figures = list(tmp_path.glob("figures/*.svg"))
    assert len(figures) >= 3
    for svg in figures:
        pdf = svg.with_suffix(".pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
        assert b"/MediaBox [ 0 0 252 " in pdf
        with Image.open(svg.with_suffix(".png")) as image:
            assert image.width / image.info["dpi"][0] == pytest.approx(3.5, rel=1e-3)
        # A phone of 390 pixels leaves 364 for the figure.
        sizes = np.array(re.findall(r"font(?:-size)?: (?:\d+ )?([\d.]+)px", svg.read_text()), float)
        assert sizes.min() * 364 / 252 >= 10


def test_an_unknown_format_is_refused():
    assert "not 'eps'" in str(CliRunner().invoke(app, ["report", "--figures", "eps"]).exception)


def test_the_scores_are_printed_once_before_the_report_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr("bcirun.report.page.write_report", lambda *_: print("DRAWING"))
    output = CliRunner().invoke(app, [*TINY, f"output_dir={tmp_path}"]).stdout
    assert output.count("balanced accuracy") == 1
    assert output.index("balanced accuracy") < output.index("DRAWING") < output.index("summary.csv")
