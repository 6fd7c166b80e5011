"""The audit's answer: one of five words, and a few sentences that a reviewer could quote."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from bcirun.auditing.check import controls, rungs
from bcirun.auditing.check_run import Done, Evidence
from bcirun.auditing.paired import falls_significantly
from bcirun.auditing.use import Use
from bcirun.evaluation.intervals import FEWEST_PEOPLE


class Conclusion(NamedTuple):
    word: str
    explanation: str


def conclude(evidence: Evidence, uses: Mapping[str, Use]) -> Conclusion:
    """The first conclusion that holds. `uses` has an entry for each flagged control."""
    given = evidence.given
    if given.scoring.too_few_people:
        return Conclusion("unclear", _too_few_people(given))
    if not given.scoring.above_chance:
        return Conclusion("at chance", _at_chance(given))
    if _falls_on_the_ladder(evidence):
        return Conclusion("leaks", _leaks(evidence, uses))
    if any(use.used for use in uses.values()):
        return Conclusion("confounded", _confounded(evidence, uses))
    if doubts := list(_doubts(evidence, uses)):
        opening = f"{_scores(evidence)}, but the audit cannot say that it comes from the brain."
        return Conclusion("unclear", " ".join([opening, *doubts]))
    return Conclusion("stands", _stands(evidence, uses))


def percent(score: float) -> str:
    return f"{100 * score:.1f}%"


def _falls_on_the_ladder(evidence: Evidence) -> bool:
    given, last = evidence.given, evidence.last
    loses_half = not last.scoring.above_chance and last.margin <= given.margin / 2
    return loses_half or falls_significantly(given, last)


def _too_few_people(given: Done) -> str:
    n_people = len(given.scoring.by_subject["subject"])
    return (
        f"The balanced accuracy as given is {_with_interval(given)} on {n_people} held-out "
        f"{'person' if n_people == 1 else 'people'}: too few people to generalise. "
        f"Test on {FEWEST_PEOPLE} or more to settle it."
    )


def _at_chance(given: Done) -> str:
    return (
        f"The balanced accuracy as given, {_with_interval(given)}, is not above the chance level "
        f"of {percent(given.scoring.target.chance)}. The interval still allows a true score of up "
        f"to {percent(given.scoring.summary['ci_high'])}, and more data would narrow it."
    )


def _leaks(evidence: Evidence, uses: Mapping[str, Use]) -> str:
    steps = pairwise(evidence.ladder.items())
    falls = {name: before.score - after.score for (_, before), (name, after) in steps}
    name, last = max(falls, key=falls.__getitem__), evidence.last
    rung, used = rungs()[name], [control for control, use in uses.items() if use.used]
    remains = ", which is not above chance"
    if last.scoring.above_chance:
        remains = f", and even that rests on {_confounds(used)}" if used else ""
    return (
        f"The balanced accuracy as given is {_with_interval(evidence.given)}, but on the last rung "
        f"it is {_with_interval(last)}{remains}. The largest fall, {100 * falls[name]:.1f} points, "
        f"comes at {name} ({rung.label}): {rung.meaning} {rung.advice}"
    )


def _confounded(evidence: Evidence, uses: Mapping[str, Use]) -> str:
    used = {name: use for name, use in uses.items() if use.used}
    scores = {name: use.score for name, use in used.items() if use.score is not None}
    worst = min(scores, key=scores.__getitem__, default=next(iter(used)))
    chance = percent(evidence.given.scoring.target.chance)
    remains = f"Chance is {chance}, and no score can be defended."
    if scores:
        remains = (
            f"The control {worst} scores {percent(_score_of(worst, evidence))}, and with "
            f"{_confounds(used[worst].together or [worst])} accounted for the decoder scores "
            f"{percent(scores[worst])}, where chance is {chance}."
        )
    return (
        f"{_scores(evidence)}, but it rests on {_confounds(used)}. {remains} "
        f"{controls()[worst].advice}"
    ).strip()


def _doubts(evidence: Evidence, uses: Mapping[str, Use]) -> Iterator[str]:
    """Each reason for `unclear`, with what would settle it."""
    last = evidence.last
    untested = [name for name, use in uses.items() if use.used is None]
    as_high = [
        name
        for name in uses
        if controls()[name].of_recording and _score_of(name, evidence) >= last.score
    ]
    if as_high:
        scores = _joined(f"{name} {percent(_score_of(name, evidence))}" for name in as_high)
        yield f"The state of the recording does as well as the decoder ({scores})."
    for name in untested:
        yield (
            f"The classes differ in {_confounds([name])} ({name} is flagged), and whether the "
            f"decoder uses that could not be tested: {uses[name].reason}."
        )
    if flagged := as_high + untested:
        yield controls()[flagged[0]].advice
    for name, run in evidence.runs.items():
        if name in controls():
            yield from filter(None, [controls()[name].doubt(evidence)])
        elif run.evaluation and not run.done:
            yield f"The rung {name} did not run, so its leak is still open. {run.reason}"
    if last.leaks:
        yield f"No rung closes {_joined(last.leaks)}. Evaluate with a strict protocol to settle it."
    if not last.scoring.above_chance:
        yield "On the last rung the interval includes chance. More trials would settle it."


def _stands(evidence: Evidence, uses: Mapping[str, Use]) -> str:
    chance = percent(evidence.given.scoring.target.chance)
    skipped = [name for name in controls() if not evidence.runs[name].done]
    sentences = [
        f"{_scores(evidence)}, where chance is {chance}, and no control that ran explains it."
    ]
    if uses:
        unused = _joined(
            name if use.score is None else f"{name} ({percent(use.score)} without it)"
            for name, use in uses.items()
        )
        sentences.append(f"Flagged, but not used by this decoder: {unused}.")
    if skipped:
        sentences.append(f"These could not run, and are no pass: {_joined(skipped)}.")
    return " ".join(sentences)


def _scores(evidence: Evidence) -> str:
    given = f"The balanced accuracy as given is {_with_interval(evidence.given)}"
    if len(evidence.ladder) == 1:
        return given
    return f"{given}, and {_with_interval(evidence.last)} on the last rung"


def _with_interval(done: Done) -> str:
    low, high = (100 * done.scoring.summary[end] for end in ("ci_low", "ci_high"))
    return f"{percent(done.score)} ({low:.1f} to {high:.1f})"


def _score_of(name: str, evidence: Evidence) -> float:
    done = evidence.runs[name].done
    assert done, "Only a control that has run can be flagged."
    return done.score


def _confounds(names: Iterable[str]) -> str:
    return _joined(controls()[name].confound or controls()[name].label for name in names)


def _joined(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
