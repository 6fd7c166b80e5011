"""What a check is, and the list of them all."""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

from bcirun.evaluation.evaluation import Evaluation


class Check(NamedTuple):
    position: int
    """Checks run and are shown in this order."""
    label: str
    """A few plain words, for figures and sentences."""
    apply: Callable[[Evaluation], Evaluation]
    """Gives the evaluation to run. Where the check does not apply, a UserError says why."""
    meaning: str = ""
    """For a control: what it means if it is flagged."""
    note: Callable[[Evaluation], str] = lambda evaluation: ""
    """What a reader should know about how it ran on this data."""


def rungs() -> dict[str, Check]:
    return _checks_in("bcirun.auditing.rungs")


def controls() -> dict[str, Check]:
    return _checks_in("bcirun.auditing.controls")


@cache
def _checks_in(package: str) -> dict[str, Check]:
    names = (module.name for module in pkgutil.iter_modules(import_module(package).__path__))
    checks = {name: import_module(f"{package}.{name}").CHECK for name in names}
    return dict(sorted(checks.items(), key=lambda item: item[1].position))
