"""What the sweep found, in plain sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence

from bcirun.report.blocks import Block, Text
from bcirun.report.results import Result, grouped, ranked, stamp, studies
from bcirun.report.sections import findings
from bcirun.report.sections.scores import with_strict_twins
from bcirun.report.wording import LEAKS_IN_WORDS, counted, joined, percent, score_phrase
from bcirun.sweeps.store import Sweep

_MOST_CLAIMS = 3
_UNITS = {"subject": "subjects", "trial": "trials", "block": "blocks of time"}


def blocks(sweeps: Sequence[Sweep], results: Sequence[Result]) -> Iterator[Block]:
    for sweep in sweeps:
        if waiting := len(sweep.entries) - sum(1 for _ in sweep.ended()):
            yield Text(
                f"{sweep.name} is not finished: {waiting} of {counted(len(sweep.entries), 'job')} "
                "did not end. Its command goes on from there.",
                "warning",
            )
    for study in studies(results):
        yield from _study(study)
    if done := [one for one in results if one.done]:
        yield Text(" ".join(_cautions(done)), "aside")


def _study(study: Sequence[Result]) -> Iterator[Block]:
    first, done = study[0], [one for one in study if one.done]
    paper = first.sweep.papers.get(first.entry.paper)
    if heading := " · ".join(filter(None, (first.study, paper and paper["authors"]))):
        yield Text(heading, "heading")
    if paper:
        yield Text(paper["title"], "aside")
    if len(done) < len(study):
        errors = Counter(one.row["error"] for one in study if not one.done)
        yield Text(
            f"{len(study) - len(done)} of {counted(len(study), 'job')} failed. "
            f"{'The commonest cause: ' * (len(errors) > 1)}{errors.most_common(1)[0][0]}",
            "warning",
        )
    if not done:
        return
    claims = [pair for pair in with_strict_twins(done) if pair[0].entry.claim]
    yield from map(Text, _claims(claims))
    if len(claims) != 1 or len(done) > 2:
        yield Text(_best(done))
    for leaks, members in grouped((one for one in done if one.leaks), lambda x: x.leaks).items():
        yield Text(_leaks(leaks, members, done))
    yield from findings.audited(done)
    yield from findings.cue_response(done)
    if label := " ".join(_labels(done)):
        yield Text(label, "warning")


def _claims(claims: Sequence[tuple[Result, Result | None]]) -> Iterator[str]:
    if len(claims) > _MOST_CLAIMS:
        verdicts = Counter(one.row["verdict"] for one, _ in claims)
        tally = joined(f"{n} {'is' if n == 1 else 'are'} {word}" for word, n in verdicts.items())
        yield f"Of the paper's {len(claims)} claims, {tally}. The highest is this one."
        claims = [max(claims, key=lambda pair: pair[0].row["claimed"])]
    for published, strict in claims:
        row = published.row
        beside = (
            f"Strict, it scores {score_phrase(strict.row, 'accuracy')}, which is "
            f"{score_phrase(strict.row)}: {_against_chance(strict)}."
            if strict
            else "This sweep has no strict score to set beside it."
        )
        yield (
            f"For {published.method} the paper claims {percent(row['claimed'])}%. As published, it "
            f"scores {score_phrase(row, 'accuracy')}, and the verdict is: {row['verdict']}. "
            f"{beside}"
        )


def _best(done: Sequence[Result]) -> str:
    strict = [one for one in done if not one.leaks]
    rivals = strict or done
    best, kind = ranked(rivals)[0], "strict" if strict else "leaky"
    found = (
        f"{score_phrase(best.row)} on {counted(best.row['n_trials'], 'trial')}: "
        f"{_against_chance(best)}."
    )
    if len(rivals) == 1:
        return f"Under a {kind} protocol, {best.name} scores {found}"
    return (
        f"The best of {len(rivals):,} {kind} jobs is {best.name}, with {found} It was picked by "
        "its test score, so that figure is optimistic. Intervals that lie above chance: "
        f"{sum(one.above_chance for one in rivals):,} of {len(rivals):,}."
    )


def _against_chance(result: Result) -> str:
    row = result.row
    if result.above_chance:
        return f"above chance, which is {percent(row['chance'])}%"
    words = "below" if row["ci_high"] < row["chance"] else "not to be told from"
    return f"{words} chance, which is {percent(row['chance'])}%"


def _leaks(leaks: Sequence[str], members: Sequence[Result], done: Sequence[Result]) -> str:
    variants = {one.variant for one in members}
    whole = "" not in variants and sum(one.variant in variants for one in done) == len(members)
    who = joined((one.variant if whole else one.name for one in members), 3)
    return (
        f"The protocol{' ' if who == 'as published' else ' of '}{who} leaks: "
        f"{'; '.join(LEAKS_IN_WORDS[leak] for leak in leaks)}. "
        "Its scores can overstate how the decoder would do on new data."
    )


def _labels(done: Sequence[Result]) -> Iterator[str]:
    kinds = {one.entry.data_kind for one in done}
    if "simulated" in kinds:
        yield "Scores on simulated data show that the method runs, and say nothing about brains."
    if "stand-in" in kinds:
        yield "The data is a stand-in for the paper's own, so it cannot test the paper's claim."
    if "quick" in stamp(done):
        yield "With budget=quick, epochs, repeats and grids are cut short."
    if any(one.row["verdict"] == "not comparable" and not stamp([one]) for one in done):
        yield "A claim is not comparable once the method or the data differs from the paper's."


def _cautions(done: Sequence[Result]) -> Iterator[str]:
    units = joined(_UNITS[one.row["ci_unit"]] for one in done)
    yield f"Ranges in brackets are 95% intervals over {units}."
    if any(not one.leaks for one in done):
        yield (
            "Strict means that no leak was measured in any fold. It does not mean free of "
            "confounds, such as eye movements or drift:"
        )
        audited = all(one.sweep.audit for one in done)
        yield "the controls test for some." if audited else "bci-run audit tests for those."
