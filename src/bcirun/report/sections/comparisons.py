"""Whether jobs differ from one another, and what it takes to differ from chance."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from bcirun.evaluation.comparisons import UnitScores, against_best, student_t
from bcirun.evaluation.intervals import FEWEST_PEOPLE
from bcirun.evaluation.statistics import ALPHA
from bcirun.report.blocks import Block, Table, Text
from bcirun.results.reference import EXPLANATION, contrast_cells, contrasts
from bcirun.results.view import Result, grouped, ranked, stamp, studies
from bcirun.results.wording import TOO_FEW_PEOPLE, amount, counted, p_value, percent

_MAX_PAIRED = 40
_MAX_T_TESTED = 6
_MAX_SENTENCES = 3


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    if tests := contrasts(results):
        rows = [contrast_cells(test) | {"job": test.result.marked()} for test in tests]
        yield Table("reference", "Against the reference", rows, stamp(results), EXPLANATION)
    yield from _paired(results)
    yield from _chance(results)
    if rows := [row for study in studies(results) for row in _over_repeats(study)]:
        yield Table(
            "t-tests",
            "Student's t-test over repeated leaky splits",
            rows,
            stamp(results),
            "Accuracy in percent; equal variances, two-sided, uncorrected. Repeats split the same "
            "trials again, so they are not independent and these p-values are too small. They are "
            f"here because papers report them. Up to {_MAX_T_TESTED} jobs of each variant.",
            folded=True,
        )


def _chance(results: Sequence[Result]) -> Iterator[Block]:
    rows = [
        {
            "job": result.marked(),
            "lower end of the interval": result.measure.text(result.interval[0]),
            "chance": result.measure.text(result.chance),
            "over": result.row["ci_unit"] + "s",
            "finding": result.against_chance,
        }
        for result in ranked(results)
    ]
    caption = "Percent. " * results[0].measure.is_percent
    caption += "A score is above chance if the whole of its 95% interval is."
    yield Table("thresholds", "Against chance", rows, stamp(results), caption, folded=True)


def _paired(results: Sequence[Result]) -> Iterator[Block]:
    """Jobs of different sweeps pair up too. A leaky job is never compared with a strict one."""
    kinds = grouped(
        {result.job.id: result for result in results}.values(),
        lambda result: (
            result.leaks,
            result.entry.choices["dataset"],
            result.entry.choices["cv"],
            result.entry.seed,
            result.targets,
            result.row["n_trials"],
        ),
    )
    rivals = [members for members in kinds.values() if len(members) > 1]
    rivals.sort(
        key=lambda members: (bool(members[0].leaks), -max(result.score for result in members))
    )
    # Reading predictions takes time, so large sweeps compare only their leading jobs.
    rows, sentences, n_read = [], [], 0
    for members in rivals[: _MAX_PAIRED // 2]:
        leading = ranked(members)[: max(_MAX_PAIRED // len(rivals), 6)]
        n_read += len(leading)
        units = {
            result: result.job.unit_scores(result.row["ci_unit"] == "subject") for result in leading
        }
        for pairs in grouped(units.items(), lambda pair: pair[1].design).values():
            best, *others = (result for result, _ in pairs)
            if others:
                n_jobs = 1 + len(others) + len(members) - len(leading)
                found = _against(best, others, units, n_jobs)
                rows += found
                sentences.append(_sentence(best, found))
    if not rows:
        return
    if len(sentences) <= _MAX_SENTENCES:
        yield Text(" ".join(sentences))
    measure = results[0].measure
    caption = (
        f"{'Points of ' * measure.is_percent}{measure.label} minus the best job's, "
        "with uncorrected 95% intervals, among "
        "jobs that share their test trials, folds and leaks. Paired t-tests; d is Cohen's. The "
        "best was picked from the same data, so Holm's correction counts all pairs."
    )
    if n_read < (n_rivals := sum(map(len, rivals))):
        caption += f" Only the leading {n_read} of {n_rivals:,} jobs were compared."
    title = "Paired comparisons with the best job"
    yield Table("comparisons", title, rows, stamp(results), caption)


def _against(
    best: Result, others: Sequence[Result], units: dict[Result, UnitScores], n_jobs: int
) -> list[dict[str, str]]:
    found = against_best(units[best], [units[result] for result in others], n_jobs)
    too_few = units[best].unit == "subject" and len(units[best].values) < FEWEST_PEOPLE
    text = best.measure.text
    return [
        {
            "job": result.marked(),
            "best": best.name if best.study == result.study else best.full_name,
            "difference": text(test.difference),
            "interval": text(test.low) and f"[{text(test.low)}, {text(test.high)}]",
            "d": amount(round(test.effect_size, 2)),
            "p (Holm)": p_value(test.p_value),
            "over": counted(len(units[best].values), units[best].unit),
            "significant": TOO_FEW_PEOPLE if too_few else "yes" if test.p_value <= ALPHA else "no",
        }
        for result, test in zip(others, found, strict=True)
    ]


def _sentence(best: Result, rows: Sequence[dict[str, str]]) -> str:
    beaten = sum(row["significant"] == "yes" for row in rows)
    if rows[0]["significant"] == TOO_FEW_PEOPLE:
        return f"{best.marked()} scores highest, but {rows[0]['over']} are {TOO_FEW_PEOPLE}."
    if len(rows) == 1:
        words = "significantly better than" if beaten else "not significantly better than"
        return f"On the same folds, {best.marked()} is {words} {rows[0]['job']}."
    return (
        f"On the same folds, {best.marked()} is significantly better than {beaten or 'none'} "
        f"of its {len(rows)} nearest rivals."
    )


def _over_repeats(study: Sequence[Result]) -> Iterator[dict[str, str]]:
    repeated = (
        result
        for result in study
        if result.leaks and len(result.job.scoring.by_repeat.get("accuracy", ())) > 1
    )
    alike = grouped(repeated, lambda result: (result.variant, *result.job.record["classes"]))
    for members in alike.values():
        for pair in combinations(ranked(members)[:_MAX_T_TESTED], 2):
            first, second = (result.job.scoring.by_repeat["accuracy"] for result in pair)
            t, p = student_t(first, second)
            yield {
                "job": pair[0].full_name,
                "against": pair[1].name,
                "means": f"{percent(first.mean())}, {percent(second.mean())}",
                "repeats": f"{len(first)}, {len(second)}",
                "t": amount(t),
                "p": p_value(p) or "no spread",
            }
