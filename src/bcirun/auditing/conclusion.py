"""The audit's answer: one of five words, and a few sentences that a reviewer could quote."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from bcirun.auditing.check import Check, controls, rungs
from bcirun.auditing.check_run import CheckResult, Evidence
from bcirun.auditing.paired import falls_significantly
from bcirun.auditing.traces.paired import r_falls_significantly
from bcirun.auditing.use import Use, could_explain
from bcirun.dsp.smoothness import FEWEST_MOVEMENTS
from bcirun.evaluation.intervals import FEWEST_PEOPLE

_TOO_FEW_MOVEMENTS = (
    f"The traces move fewer than {FEWEST_MOVEMENTS} times, which is too few to score a decoder. "
    "A longer recording would settle it."
)


class Conclusion(NamedTuple):
    word: str
    explanation: str


def conclude(evidence: Evidence, uses: Mapping[str, Use]) -> Conclusion:
    """`uses` has an entry for each flagged control."""
    word, explanation = _first_that_holds(evidence, uses)
    if not evidence.last_rung.scoring.above_chance:
        return Conclusion(word, explanation)
    caveats = filter(None, (check.caveat(evidence) for check in _checks(evidence).values()))
    return Conclusion(word, " ".join([explanation, *caveats]))


def _first_that_holds(evidence: Evidence, uses: Mapping[str, Use]) -> Conclusion:
    given = evidence.as_given
    if given.scoring.too_few_people:
        return Conclusion("unclear", _too_few_people(given))
    if evidence.of_traces and given.scoring.spread.n_units < 2:
        return Conclusion("unclear", _TOO_FEW_MOVEMENTS)
    if not given.scoring.above_chance:
        return Conclusion("at chance", _at_chance(given))
    if _falls_on_the_ladder(evidence):
        return Conclusion("leaks", _leaks(evidence, uses))
    if any(use.used for use in uses.values()):
        return Conclusion("confounded", _confounded(evidence, uses))
    if doubts := list(_doubts(evidence, uses)):
        summary = f"{_opening(evidence)}, but the audit cannot say that it comes from the brain."
        return Conclusion("unclear", " ".join([summary, *doubts]))
    return Conclusion("stands", _stands(evidence, uses))


def _falls_on_the_ladder(evidence: Evidence) -> bool:
    given, last = evidence.as_given, evidence.last_rung
    loses_half = not last.scoring.above_chance and last.margin <= given.margin / 2
    falls = r_falls_significantly if evidence.of_traces else falls_significantly
    return loses_half or falls(given, last)


def _too_few_people(given: CheckResult) -> str:
    n_people = given.scoring.spread.n_units
    return (
        f"The {given.measure.label} as given is {_with_interval(given)} on {n_people} held-out "
        f"{'person' if n_people == 1 else 'people'}: too few people to generalise. "
        f"Test on {FEWEST_PEOPLE} or more to settle it."
    )


def _at_chance(given: CheckResult) -> str:
    label, spoken = given.measure.label, given.measure.spoken
    return (
        f"The {label} as given, {_with_interval(given)}, is not above the chance level of "
        f"{spoken(given.scoring.target.chance)}. The interval still allows a true score of up to "
        f"{spoken(given.scoring.interval[1])}, and more data would narrow it."
    )


def _leaks(evidence: Evidence, uses: Mapping[str, Use]) -> str:
    steps = pairwise(evidence.ladder.items())
    falls = {name: before.score - after.score for (_, before), (name, after) in steps}
    name, last = max(falls, key=falls.__getitem__), evidence.last_rung
    rung = rungs(evidence.of_traces)[name]
    used = [control for control, use in uses.items() if use.used]
    remains = ", which is not above chance"
    if last.scoring.above_chance:
        remains = f", and even that rests on {_confounds(evidence, used)}" if used else ""
    return (
        f"The {last.measure.label} as given is {_with_interval(evidence.as_given)}, but on the "
        f"last rung it is {_with_interval(last)}{remains}. The largest fall, "
        f"{last.measure.spoken_change(falls[name])}, comes at {name} ({rung.label}): "
        f"{rung.meaning} {rung.advice}"
    )


def _confounded(evidence: Evidence, uses: Mapping[str, Use]) -> str:
    used = {name: use for name, use in uses.items() if use.used}
    scores = {name: use.score for name, use in used.items() if use.score is not None}
    worst = min(scores, key=scores.__getitem__, default=next(iter(used)))
    spoken = evidence.as_given.measure.spoken
    chance = spoken(evidence.as_given.scoring.target.chance)
    remains = f"Chance is {chance}, and no score can be defended."
    if scores:
        remains = (
            f"The control {worst} scores {spoken(_score_of(worst, evidence))}, and with "
            f"{_confounds(evidence, used[worst].together or [worst])} accounted for the decoder "
            f"scores {spoken(scores[worst])}, where chance is {chance}."
        )
        if others := [name for name in _as_high_as_decoder(evidence, uses) if name not in used]:
            remains += f" Even that is in doubt. {_does_as_well(evidence, others)}"
    return (
        f"{_opening(evidence)}, but it rests on {_confounds(evidence, used)}. {remains} "
        f"{controls(evidence.of_traces)[worst].advice}"
    ).strip()


def _doubts(evidence: Evidence, uses: Mapping[str, Use]) -> Iterator[str]:
    """Each reason for `unclear`, with what would settle it."""
    last = evidence.last_rung
    untested = [name for name, use in uses.items() if use.used is None]
    if as_high := _as_high_as_decoder(evidence, uses):
        yield _does_as_well(evidence, as_high)
    for name in untested:
        yield (
            f"{'The traces go with' if evidence.of_traces else 'The classes differ in'} "
            f"{_confounds(evidence, [name])} ({name} is flagged), and whether the "
            f"decoder uses that could not be tested: {uses[name].reason}."
        )
    if flagged := as_high + untested:
        yield controls(evidence.of_traces)[flagged[0]].advice
    for name in evidence.near_misses:
        control, result = controls(evidence.of_traces)[name], evidence.runs[name].result
        if not result or control.shuffles_labels:
            continue
        # Removing offsets removes a motor potential too, so that fall alone says little.
        if control.of_recording and not could_explain(result, evidence):
            continue
        if control.use(result, evidence).used:
            yield (
                f"The control {name} just misses a flag, and the score falls with "
                f"{_confounds(evidence, [name])} accounted for. More trials would settle it."
            )
    for name, check in _checks(evidence).items():
        yield from filter(None, [check.doubt(evidence)])
        run = evidence.runs[name]
        if run.result or not run.evaluation:
            continue
        reason = f"{run.reason.rstrip('.')}."
        if name in rungs(evidence.of_traces):
            yield f"The rung {name} did not run, so its leak is still open. {reason}"
        # A control with the fixed classifier may still find, as it runs, that it does not apply.
        elif run.crashed or check.own_pipeline:
            yield f"The control {name} failed. {reason} Fix that, and audit again to settle it."
    if last.leaks:
        yield f"No rung closes {_joined(last.leaks)}. Evaluate with a strict protocol to settle it."
    if not last.scoring.above_chance:
        yield "On the last rung the interval includes chance. More trials would settle it."


def _as_high_as_decoder(evidence: Evidence, flagged: Iterable[str]) -> list[str]:
    """The controls of the recording's state that score as high as the decoder."""
    return [
        name
        for name in flagged
        if controls(evidence.of_traces)[name].of_recording
        and _score_of(name, evidence) >= evidence.last_rung.score
    ]


def _does_as_well(evidence: Evidence, names: Iterable[str]) -> str:
    spoken = evidence.last_rung.measure.spoken
    scores = _joined(f"{name} {spoken(_score_of(name, evidence))}" for name in names)
    return f"The state of the recording does as well as the decoder ({scores})."


def _stands(evidence: Evidence, uses: Mapping[str, Use]) -> str:
    spoken = evidence.as_given.measure.spoken
    chance = spoken(evidence.as_given.scoring.target.chance)
    skipped = [name for name in controls(evidence.of_traces) if not evidence.runs[name].result]
    sentences = [
        f"{_opening(evidence)}, where chance is {chance}, and no control that ran explains it."
    ]
    if uses:
        unused = _joined(
            name if use.score is None else f"{name} ({spoken(use.score)} without it)"
            for name, use in uses.items()
        )
        sentences.append(f"Flagged, but not used by this decoder: {unused}.")
    if skipped:
        sentences.append(f"These could not run, and are no pass: {_joined(skipped)}.")
    return " ".join(sentences)


def _checks(evidence: Evidence) -> dict[str, Check]:
    return rungs(evidence.of_traces) | controls(evidence.of_traces)


def _opening(evidence: Evidence) -> str:
    given = f"The {evidence.as_given.measure.label} as given is {_with_interval(evidence.as_given)}"
    if len(evidence.ladder) == 1:
        return given
    return f"{given}, and {_with_interval(evidence.last_rung)} on the last rung"


def _with_interval(result: CheckResult) -> str:
    low, high = map(result.measure.text, result.scoring.interval)
    return f"{result.measure.spoken(result.score)} ({low} to {high})"


def _score_of(name: str, evidence: Evidence) -> float:
    result = evidence.runs[name].result
    assert result, "Only a control that has run can be flagged."
    return result.score


def _confounds(evidence: Evidence, names: Iterable[str]) -> str:
    checks = controls(evidence.of_traces)
    return _joined(checks[name].confound or checks[name].label for name in names)


def _joined(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
