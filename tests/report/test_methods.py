"""The Methods paragraph says what was run, and its citations resolve."""

import re
import shutil
import subprocess
from importlib.resources import files

import numpy as np
import pytest
import yaml
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import bcirun
from bcirun.config import catalogue
from bcirun.config.compose import BUILT_IN
from bcirun.report import citations
from bcirun.report.sections import methods_paragraph
from bcirun.results.view import read_results

pytestmark = pytest.mark.filterwarnings("ignore")

PHRASES = (files("bcirun.report") / "phrases.yaml").read_text(encoding="utf-8")
PAPER = ("experiment=snn_bnci002", "budget=quick", "model=knn,logreg", "dataset.n_trials=8")


def texts(sweep, tables=()):
    return list(methods_paragraph.blocks(read_results([sweep]), tables))[-1].texts


def test_it_gives_the_settings_that_were_run(run):
    settings = ("preprocessing.low=7", "preprocessing.causal=true", "task.tmin=0.5", "seed=3")
    method = ("features=csp", "features.n_components=2,4", "model=lda", "cv.n_splits=2")
    written = texts(run("dataset.n_subjects=1", *settings, *method))
    for words in (
        "1 subject of simulated signals",
        "from 7 to 32 Hz (Butterworth, order 4, causal)",
        "one window of 2.5 s, from 0.5 s after its cue",
        "2 or 4 common spatial patterns (Ramoser et al. 2000)",
        "2-fold cross-validation over trials",
        "60 test trials",
        "seed was 3",
        "No leak",
    ):
        assert words in written["methods.md"]
    assert "Wilcoxon" not in written["methods.md"]
    cited = ",".join(re.findall(r"\\cite\{(.*?)\}", written["methods.tex"])).split(",")
    assert set(cited) == set(re.findall(r"^@\w+\{(\w+),", written["references.bib"], re.M))


def test_tuned_settings_are_given_as_tried_and_not_by_their_defaults(run):
    tuned = ("tune.features.n_components=1,2", "tune.preprocessing.low=4,6")
    small = ("dataset.n_subjects=1", "dataset.n_runs=1", "cv.n_splits=2", "tune.n_splits=2")
    sweep = run(*small, "features=csp", "model=lda", *tuned)
    text = texts(sweep)["methods.md"]
    assert "of 1 or 2 common spatial patterns" in text
    assert re.findall(r"filtered from (\d+)", text) == ["4", "6"]
    (result,) = read_results([sweep])
    config = result.job.config()
    config["tune"]["space"] = {"task.tmin": {"low": 0, "high": 1, "log": False}}
    vars(result.job)["config"] = lambda: config
    assert "tmin=0 to 1" in next(methods_paragraph.blocks([result], ())).text


def test_ica_that_removed_nothing_is_not_said_to_have(run):
    ica = ("preprocessing.ica=true", "preprocessing.ica_threshold=0.999", "cv.n_splits=null")
    small = ("dataset.n_subjects=1", "dataset.n_runs=1", "dataset.n_trials=8")
    text = texts(run(*small, "features=logvar", "model=lda", *ica))["methods.md"]
    assert "but removed none" in text
    assert "holding out each trial in turn" in text


def test_traces_are_said_to_be_split_in_blocks_whatever_the_config_says(run):
    data = ("dataset.signal=ecog", "dataset.n_subjects=1", "dataset.n_runs=1", "task=trajectory")
    text = texts(run(*data, "model=ridge", "cv=kfold", "cv.n_splits=2"))["methods.md"]
    assert "each of 2 contiguous blocks" in text
    assert "stratified" not in text


def test_a_leaky_variant_is_told_from_the_strict_one(run):
    published, strict = texts(run(*PAPER))["methods.md"].split("“strict” differed")
    assert "This protocol leaks" in published
    assert "No leak" not in published
    assert "No leak" in strict
    assert "budget=quick" in strict


def test_a_pipeline_from_python_is_described_and_its_filters_are_not_guessed(tmp_path, monkeypatch):
    monkeypatch.setattr("bcirun.sweeps.tracking.mirror.Mirror.update", lambda self: None)
    x, pipeline = (
        np.random.default_rng(0).normal(size=(40, 5)),
        make_pipeline(StandardScaler(), SVC(C=3)),
    )
    bcirun.evaluate(pipeline, x, np.arange(40) % 2, cv=KFold(2), output_dir=tmp_path)
    (path,) = tmp_path.glob("sweeps/*/methods.md")
    text = path.read_text(encoding="utf-8")
    assert re.search(r"StandardScaler.*then a support vector machine .* C=3", text)
    assert "Say here how it was filtered" in text
    assert "band-pass" not in text


def test_every_option_has_a_phrase():
    phrases = yaml.safe_load(PHRASES)
    for group in ("dataset", "features", "model", "cv"):
        for name in catalogue.options(group):
            assert BUILT_IN.option(group, name)["_target_"] in phrases, name


def test_the_text_and_every_reference_compile(run, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("bibtex")):
        pytest.skip("no LaTeX on PATH")
    text = texts(run(*PAPER), ("reference", "patterns"))["methods.tex"]
    every = citations.cited(PHRASES.replace("<key>", ""))
    keys = re.findall(r"\\cite\{(.*?)\}", text)
    (tmp_path / "references.bib").write_text(
        citations.bibtex(every + citations.cited(f"<{','.join(keys)}>"))
    )
    (tmp_path / "paper.tex").write_text(
        f"\\documentclass[twocolumn]{{article}}\\begin{{document}}{text}\\nocite{{*}}"
        "\\bibliographystyle{plain}\\bibliography{references}\\end{document}"
    )
    latex = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex):
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, check=True, stdin=subprocess.DEVNULL
        )
        assert b"Warning--" not in done.stdout
        assert b"Overfull" not in done.stdout
