"""The manual's commands run, or at least compose, and its reference is the code's."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer
from running import read_csv
from typer.testing import CliRunner

import bcirun
from bcirun.cli.main import app
from bcirun.config.expand import read_request
from bcirun.sweeps.evaluations import check_configs

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
TUTORIAL = ROOT / "docs" / "tutorial.md"


def commands(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    for language, block in blocks:
        for line in block.replace("\\\n", " ").splitlines() if language in ("sh", "") else ():
            words = (
                shlex.split(line, comments=True)
                if line.startswith(("bci-run", "scripts/run", "python "))
                else []
            )
            if words:
                yield words


def test_the_tutorial_runs_from_an_empty_folder(tmp_path, monkeypatch, mine):
    monkeypatch.chdir(tmp_path / "mine")
    files = re.findall(
        r"^`([\w/.]+)`:\n\n```\w+\n(.*?)^```", TUTORIAL.read_text(encoding="utf-8"), re.M | re.S
    )
    Path("empty").mkdir()
    monkeypatch.chdir("empty")
    for name, text in files:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    for program, *words in commands(TUTORIAL):
        if program == "python":
            runpy.run_path(*words)
        else:
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            assert result.exit_code == 0, result.output
    assert len(list(Path("outputs/sweeps").glob("*/report.html"))) == 6
    tables = Path("outputs/sweeps/contest/tables")
    assert [len(read_csv(tables / name)) for name in ("subjects.csv", "reference.csv")] == [10, 2]
    assert len(Path("run3.csv").read_text().splitlines()) == 1 + 20


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != TUTORIAL], ids=lambda page: page.name
)
def test_every_other_command_parses_and_its_jobs_build(page):
    group = typer.main.get_command(app)
    for program, *words in commands(page):
        if program == "python":
            assert (ROOT / words[0]).is_file()
            continue
        name = words.pop(0) if words[0] in group.commands else "run"
        given = group.commands[name].make_context(name, words).params
        if name in ("run", "plan", "audit", "fetch", "train") and not given["config_dir"]:
            request = read_request(given["overrides"])
            check_configs(request.jobs())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


def test_the_reference_is_what_the_code_writes():
    script = runpy.run_path(str(ROOT / "scripts" / "reference.py"))
    assert set(script["COMMANDS"]) == set(typer.main.get_command(app).commands)
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), (
        "run scripts/reference.py"
    )


def test_the_exports_are_those_that_the_manual_promises():
    table = (
        (ROOT / "docs" / "extending.md")
        .read_text(encoding="utf-8")
        .partition("| Package | Exports |")[2]
    )
    promised = {
        package: set(names)
        for package, *names in (
            re.findall(r"`([\w.]+)`", line) for line in table.strip().splitlines()[1:]
        )
    }
    packages = {
        "bcirun": bcirun,
        "bcirun.features": bcirun.features,
        "bcirun.models": bcirun.models,
    }
    assert promised == {
        name: set(one.__all__) - {"features", "models"} for name, one in packages.items()
    }
    assert all(
        callable(getattr(packages[package], name))
        for package in promised
        for name in promised[package]
    )
