"""Prose with citations, as plain text, Markdown or LaTeX, and the BibTeX file for it."""

import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files

_MARK = "\0"
"""It encloses a citation's keys. No setting of a user's holds it."""


def cited(template: str) -> str:
    """One of our own phrases, with each `<key,key>` marked as a citation."""
    return re.sub(r"<([a-z0-9,]+)>", rf"{_MARK}\1{_MARK}", template)


def with_names(text: str, escape: Callable[[str], str] = str) -> str:
    """Citations as (Author et al. 2014)."""
    return _written(text, escape, lambda keys: f"({'; '.join(map(_short_name, keys))})")


def with_cite_commands(text: str, escape: Callable[[str], str]) -> str:
    return _written(text, escape, lambda keys: rf"\cite{{{','.join(keys)}}}")


def bibtex(text: str) -> str:
    keys = {key for group in text.split(_MARK)[1::2] for key in group.split(",")}
    return "\n\n".join(_entries()[key] for key in sorted(keys)) + "\n"


def _written(text: str, escape: Callable[[str], str], cite: Callable[[list[str]], str]) -> str:
    parts = [
        " " + cite(part.split(","))
        if number % 2
        else " " * part.startswith(" ") + escape(part.strip())
        for number, part in enumerate(text.split(_MARK))
    ]
    return "".join(parts)


@cache
def _entries() -> dict[str, str]:
    text = (files("bcirun.report") / "references.bib").read_text(encoding="utf-8")
    return {re.split("[{,]", entry)[1]: entry for entry in text.strip().split("\n\n")}


def _short_name(key: str) -> str:
    authors = re.findall(r"author = \{(.*)\},", _entries()[key])[0].split(" and ")
    first, *others = (author.partition(",")[0] for author in authors)
    who = f"{first} et al." if len(others) > 1 else " and ".join((first, *others))
    return f"{who} {key[-4:]}"
