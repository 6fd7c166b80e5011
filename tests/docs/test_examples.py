"""The Python in the manual and in the docstrings runs."""

import doctest
import re
from inspect import getdoc
from pathlib import Path

import pytest

import bcirun

ROOT = Path(__file__).parents[2]
PUBLIC = [
    getattr(package, name)
    for package in (bcirun, bcirun.features, bcirun.models)
    for name in package.__all__
    if name not in ("features", "models")
]


def python_in(page):
    return re.findall(
        r"^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S
    )


def test_the_python_page_runs_and_then_the_readme_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in python_in("docs/python.md"):
        exec(block, names)
    assert (names["result"].summary["ci_low"] > 0.5).all()
    assert names["flagged"].empty
    (example,) = python_in("README.md")
    exec(example, {"epochs": names["epochs"]})


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_each_public_name_has_an_example_that_gives_what_it_shows(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(getdoc(public), {}, public.__name__, None, 0)
    assert test.examples
    assert not doctest.DocTestRunner().run(test).failed
