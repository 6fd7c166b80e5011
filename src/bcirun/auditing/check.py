"""What a check is, and the list of them all."""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

from bcirun.auditing.check_run import CheckResult, Evidence
from bcirun.auditing.significance import Significance, shuffled_across_runs
from bcirun.auditing.use import Removal, Use, by_comparing_within_guesses
from bcirun.evaluation.evaluation import Evaluation


class Check(NamedTuple):
    position: int
    """Checks run and are shown in this order."""
    label: str
    """A few plain words, for figures and sentences."""
    apply: Callable[[Evaluation], Evaluation]
    """Gives the evaluation to run. Where the check does not apply, a UserError says why."""
    meaning: str = ""
    """For a control: what a flag means. For a rung: what a fall of the score means."""
    note: Callable[[Evaluation], str] = lambda evaluation: ""
    """What a reader should know about how it ran on this data."""
    advice: str = ""
    """What to do if the score falls at this rung, or rests on this control's confound."""
    doubt: Callable[[Evidence], str] = lambda evidence: ""
    """Gives a reason to conclude `unclear`, with the data that would settle it, or else ""."""
    caveat: Callable[[Evidence], str] = lambda evidence: ""
    """Gives a sentence on what it could not check. That is added to the conclusion, if the last
    rung is above chance, and does not change the conclusion's word."""

    # The rest is for controls.

    sees: str = ""
    """A sentence on the input of its decoder."""
    confound: str = ""
    """The end of the sentence "The score rests on ...". The default is the label."""
    test: Callable[[CheckResult], Significance] | None = shuffled_across_runs
    """Tests its score against chance. None is for a corrected score, which is never flagged."""
    use: Callable[[CheckResult, Evidence], Use] = by_comparing_within_guesses
    """Once it is flagged, tests whether the decoder's score rests on the confound."""
    remove: Removal | None = None
    """Takes its confound out of the signal, so that several can be removed together."""
    of_recording: bool = False
    """It reads the recording's state, such as offsets. It must not score as high as the decoder."""
    own_pipeline: bool = False
    """It runs the user's own pipeline, and not the fixed classifier."""
    shuffles_labels: bool = False
    """It is repeated on shuffled labels, and its scores give the last rung its p-value."""


def rungs(of_traces: bool = False) -> dict[str, Check]:
    """By name, from the top of the ladder down."""
    if of_traces:
        return dict(import_module("bcirun.auditing.traces.rungs").CHECKS)
    return _checks_in("bcirun.auditing.rungs")


def controls(of_traces: bool = False) -> dict[str, Check]:
    """By name, in the order in which they are shown."""
    if of_traces:
        return dict(import_module("bcirun.auditing.traces.controls").CHECKS)
    return _checks_in("bcirun.auditing.controls")


@cache
def _checks_in(package: str) -> dict[str, Check]:
    names = (module.name for module in pkgutil.iter_modules(import_module(package).__path__))
    checks = {name: import_module(f"{package}.{name}").CHECK for name in names}
    return dict(sorted(checks.items(), key=lambda item: item[1].position))
