import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest

from bcirun.report.blocks import Figure, Table
from bcirun.report.charts import new_figure
from bcirun.report.exports import as_latex, as_markdown

pytestmark = pytest.mark.filterwarnings("ignore")

CLASSES = ("<b>x</b>", "=1+1", "${x}", "$a$", "_x", "ä/ö")
SUBJECTS = ("=2+2", "&lt;i&gt;")
NAME = "<img src=x onerror=document.body.remove()>"


@pytest.fixture(scope="module")
def hostile(run, tmp_path_factory):
    import mne

    folder, rng = tmp_path_factory.mktemp("recordings"), np.random.default_rng(0)
    for subject in SUBJECTS:
        info = mne.create_info(["C3", "Cz", "C4"], 100, "eeg")
        raw = mne.io.RawArray(1e-5 * rng.normal(size=(3, 15_000)), info, verbose="error")
        raw.set_annotations(mne.Annotations(2 + 4 * np.arange(36), 2, CLASSES * 6))
        (folder / subject).mkdir()
        raw.save(folder / subject / "1_raw.fif", verbose="error")
    return run(
        "dataset=files",
        f"dataset.path={folder}",
        "dataset.pattern={subject}/{run}_raw.fif",
        "task.tmax=2",
        "features=logvar",
        "model=lda",
        "cv.n_splits=2",
        f"name={NAME}",
    )


def test_in_a_browser(hostile, draw, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not browser:
        pytest.skip("no Chromium on PATH")
    lone = shutil.copy(draw(hostile).folder / "report.html", tmp_path)
    command = [
        browser,
        "--headless",
        *["--no-sandbox"] * (os.geteuid() == 0),
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        f"file://{lone}",
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()

    texts = {unescape(text).strip() for text in re.findall(r">([^<>]+)<", dom)}
    assert {*CLASSES, *SUBJECTS, NAME} <= texts
    assert not re.search(r"<(b|i|img)[ >]", dom)
    assert not re.search(r"https?:|url\([^#]|@import", re.sub(r'xmlns(:\w+)?="[^"]*"', "", dom))
    links = re.findall(r'<\w[^<>]* (?:href|src)="([^"]*)"', dom)
    assert all(link.startswith(("#", "data:", "blob:")) for link in links)
    assert sum(link.startswith("blob:") for link in links) == dom.count("<figure>") > 0


def test_in_figures_and_csv(hostile, draw):
    report = draw(hostile)
    assert set(CLASSES) <= set(report.figures["confusion"])
    assert set(SUBJECTS) <= set(report.figures["subjects"])
    assert {row["subject"] for row in report.table("subjects")[:2]} == {"'=2+2", "&lt;i&gt;"}


def test_in_markdown_and_latex():
    table = Table("name", "Title", [{"a|b": "[1] <b>$a$</b> _x\n100% \\input{ä}"}])
    assert as_markdown(table).splitlines()[2::2] == [
        r"| a\|b |",
        r"| \[1\] \<b\>\$a\$\</b\> \_x 100% \\input{ä} |",
    ]
    assert (
        r"{[}1{]} \textless{}b\textgreater{}\$a\$\textless{}/b\textgreater{} \_x 100\% "
        r"\textbackslash{}input\{\"{a}\} "
    ) in as_latex(table)


def test_a_control_character_does_not_break_a_figure():
    from xml.etree import ElementTree

    figure = Figure("name", 'a\x00"b', new_figure(1))
    assert ElementTree.fromstring(figure.svg).get("aria-label") == 'a "b'
