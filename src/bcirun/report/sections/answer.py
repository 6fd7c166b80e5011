"""What the sweep found, in plain sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import isclose
from statistics import mean

from bcirun.core.notices import distinct, is_routine
from bcirun.evaluation.leaks import LEAKS
from bcirun.report.blocks import Block, Text
from bcirun.report.sections import findings
from bcirun.results.cautions import cautions
from bcirun.results.claims import INCONCLUSIVE
from bcirun.results.readings import readings_of
from bcirun.results.store import MASK, PUBLISHED, Sweep
from bcirun.results.view import (
    Result,
    grouped,
    n_subjects,
    name_of_part,
    ranked,
    stamp,
    strict_if_any,
    studies,
    with_strict_twins,
)
from bcirun.results.wording import (
    INTERVAL_UNITS,
    counted,
    joined,
    percent,
    score_phrase,
    score_with_interval,
)

_MAX_CLAIMS = 3
_VERDICT_RULE = (
    "The verdict compares the paper's accuracy with ours as published. The claim is not reproduced "
    "if it lies above our interval. Otherwise it is reproduced, or inconclusive where our score "
    "is not clearly above always naming the largest class. With other data, another method or "
    "budget=quick it is not comparable. Reproduced does not mean real: for that, read the strict "
    "score."
)


def blocks(sweeps: Sequence[Sweep], results: Sequence[Result]) -> Iterator[Block]:
    for sweep in sweeps:
        if waiting := len(sweep.entries) - sum(1 for _ in sweep.ended()):
            yield Text(
                f"{sweep.name} is not finished: {waiting} of {counted(len(sweep.entries), 'job')} "
                "did not end. Run its command again to finish them.",
                "warning",
            )
        masks = (job for entry, job in sweep.ended() if entry.check == MASK)
        if errors := [job.record["error"] for job in masks if job.status == "failed"]:
            yield Text(f"{counted(len(errors), 'mask')} failed. The first: {errors[0]}", "warning")
        for paper, way in sweep.absent.items():
            yield Text(f"The paper {paper} was not run. {way}", "warning")
    yield from findings.conclusions(results)
    for study in studies(results):
        yield from _study(study)
    if done := [result for result in results if result.done]:
        if warnings := " ".join(_data_warnings(done)):
            yield Text(warnings, "warning")
        yield Text(" ".join(_definitions(done)), "aside")
    if any(result.row["verdict"] for result in done):
        yield Text(_VERDICT_RULE, "aside")


def _study(study: Sequence[Result]) -> Iterator[Block]:
    first, done = study[0], [result for result in study if result.done]
    paper = first.sweep.papers.get(first.entry.paper, {})
    if heading := " · ".join(
        filter(None, (first.study, paper.get("authors"), first.study and stamp(study)))
    ):
        yield Text(heading, "heading")
    if paper:
        yield Text(paper["title"], "aside")
    if len(done) < len(study):
        errors = Counter(result.error for result in study if not result.done)
        yield Text(
            f"{len(study) - len(done)} of {counted(len(study), 'job')} failed. "
            f"{'The commonest cause: ' * (len(errors) > 1)}{errors.most_common(1)[0][0]}",
            "warning",
        )
    if not done:
        return
    yield Text(_task(done))
    claims = [pair for pair in with_strict_twins(done) if pair[0].row["verdict"]]
    if len(claims) > _MAX_CLAIMS:
        verdicts = Counter(result.row["verdict"] for result, _ in claims)
        tally = joined(f"{n} {'is' if n == 1 else 'are'} {word}" for word, n in verdicts.items())
        yield Text(f"Of the paper's {len(claims)} claims, {tally}. The highest follows.")
        claims = [max(claims, key=lambda pair: pair[0].row["claimed"])]
    yield from (Text(_claim(*pair)) for pair in claims)
    for readings in readings_of([published for published, _ in claims]):
        yield Text(" ".join(readings.sentences()))
    named = [result for pair in claims for result in pair if result]
    if len(named) < len(done):
        rivals = ranked(strict_if_any(done))
        yield Text(_best(rivals))
        yield from map(Text, _over_seeds(rivals))
        named.append(rivals[0])
    yield from _gravest_notice(named)
    for leaks, members in grouped(done, lambda result: result.leaks).items():
        if leaks:
            yield Text(_leaks(leaks, name_of_part(members, done)))
    yield from (Text(caution) for caution in cautions(done))
    yield from findings.audited(done)
    yield from findings.cue_response(done)


def _task(done: Sequence[Result]) -> str:
    records = [result.job.record for result in done]
    aims = (
        f"predict {joined(record['traces'])}"
        if record.get("traces")
        else f"tell the classes {joined(record['classes'])} apart"
        for record in records
    )
    data = joined(f"dataset={result.entry.choices['dataset']}" for result in done)
    first, *others = dict.fromkeys(aims)
    which = f"The first of {1 + len(others)} tasks" if others else "The task"
    return f"{which} is to {first}, in {counted(n_subjects(done), 'subject')} of {data}."


def _claim(published: Result, strict: Result | None) -> str:
    row = published.row
    found = (
        f"The claim for {published.method} is {row['verdict']}. The paper gives "
        f"{percent(row['claimed'])}% accuracy. As published it scores "
        f"{score_with_interval(row, 'accuracy')}"
    )
    if not strict:
        return f"{found}. This sweep has no strict score to compare with that."
    return (
        f"{found}, and strict {score_with_interval(strict.row, 'accuracy')}. Its strict balanced "
        f"accuracy is {score_with_interval(strict.row)}, {_against_chance(strict)}."
    )


def _best(rivals: Sequence[Result]) -> str:
    best = rivals[0]
    found = (
        f"{score_phrase(best.row)} on {counted(best.row['n_trials'], best.measure.counts)}, "
        f"{_against_chance(best)}."
    )
    if len(rivals) == 1 and best.sweep.audit and not best.leaks:
        return f"As given, with no leak found in its folds, {best.name} scores {found}"
    if len(rivals) == 1:
        return f"Under a {'leaky' if best.leaks else 'strict'} protocol, {best.name} scores {found}"
    above = sum(result.above_chance for result in rivals)
    share = {0: "none", len(rivals): "each"}.get(above, f"{above:,}")
    ties = sum(isclose(result.score, best.score) for result in rivals[1:])
    found += f" It ties with {counted(ties, 'other job')}." * bool(ties)
    return (
        f"Of {len(rivals):,} jobs {'with' if best.leaks else 'without'} leaks, the best is "
        f"{best.name}, with {found} It was picked by its test score, so that figure is optimistic. "
        f"The interval lies above chance for {share} of them."
    )


def _over_seeds(rivals: Sequence[Result]) -> Iterator[str]:
    """The best job of a sweep over seeds has mostly had a lucky seed."""

    def method(result: Result) -> str:
        return f"{result.settings_but('seed')} {result.variant}".strip()

    if (n_seeds := len({result.entry.seed for result in rivals})) == 1:
        return
    methods, spoken = grouped(rivals, method), rivals[0].measure.spoken
    means = {name: mean(result.score for result in own) for name, own in methods.items()}
    best = max(means, key=means.__getitem__)
    lead = f"The best seed was only lucky, so read the mean over the {n_seeds} seeds:"
    if len(means) == 1:
        yield f"{lead} {spoken(means[best])}."
    else:
        yield (
            f"{lead} it runs from {spoken(min(means.values()))} to {spoken(means[best])} over the "
            f"{len(means)} settings, and is highest for {best}."
        )


def _against_chance(result: Result) -> str:
    chance = result.measure.spoken(result.chance) if result.chance else "0"
    if result.too_few_people and not result.above_chance:
        return f"where chance is {chance}"
    words = "below" if result.interval[1] < result.chance else "not clearly different from"
    return f"{'above' if result.above_chance else words} the chance level of {chance}"


def _gravest_notice(results: Sequence[Result]) -> Iterator[Text]:
    notices = distinct(notice for result in results for notice in result.job.record["notices"])
    if notices and not is_routine(notices[0]):
        name = next(result.name for result in results if notices[0] in result.job.record["notices"])
        more = f" ({len(notices) - 1} more under The record.)" if notices[1:] else ""
        yield Text(f"A notice for {name}: {notices[0]}{more}")


def _leaks(leaks: Sequence[str], who: str) -> str:
    return (
        f"The protocol{' ' if who == 'as published' else ' of '}{who} leaks: "
        f"{'; '.join(LEAKS[leak] for leak in leaks)}. "
        "Its scores can overstate how the decoder would do on new data."
    )


def _data_warnings(done: Sequence[Result]) -> Iterator[str]:
    kinds = {result.entry.data_kind for result in done}
    if "simulated" in kinds:
        yield "Scores on simulated data show that the method runs, and say nothing about brains."
    if "stand-in" in kinds:
        yield "Stand-in data is not the paper's own, so it cannot test the paper's claim."
    if any(result.row["verdict"] == "inconclusive" for result in done):
        yield INCONCLUSIVE
    if any(result.entry.budget == "quick" for result in done):
        yield "With budget=quick, epochs, repeats and grids are cut short."


def _definitions(done: Sequence[Result]) -> Iterator[str]:
    units = joined(INTERVAL_UNITS[result.row["ci_unit"]] for result in done)
    yield f"Ranges in brackets are 95% intervals over {units}."
    if any(result.entry.variant == PUBLISHED for result in done):
        yield (
            "As published means that the trials are split and the method is fitted as the paper "
            "describes, with any leak in that."
        )
    if any(not result.leaks for result in done):
        yield (
            "Strict means that the test trials had no part in training: no leak was found in "
            "any fold. It does not mean free of confounds, such as eye movements or drift:"
        )
        audited = all(result.sweep.audit for result in done)
        yield "the controls test for some." if audited else "bci-run audit tests for those."
