"""Claimed, as published and strict side by side, and the table of all jobs."""

from collections.abc import Iterator, Sequence

from bcirun.config.papers import PUBLISHED, STRICT
from bcirun.report.blocks import Block, Figure, Table
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Canvas, Key, Shape
from bcirun.report.drawing.colours import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PINK,
    RED,
    SKY,
    series_colour,
)
from bcirun.report.drawing.intervals import Panel, Row, Score, interval_chart
from bcirun.report.drawing.lines import Line, draw_lines
from bcirun.report.results import Result, figure, grouped, origin, ranked, stamp, studies
from bcirun.report.wording import ends, percent, score_cell

_MOST_LINES = 48
_MOST_PLAIN_LINES = 16
_CLAIMED = Key("claimed", "diamond", INK)
_STRICT = Key(STRICT, "dot", BLUE)
_INTERVALS = "Percent, with 95% intervals."


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    with_claims = any(one.entry.variant == PUBLISHED for one in results)
    if done := [one for one in results if one.done]:
        yield from _figure(done, with_claims)
    if with_claims:
        rows = [_claim_row(one, twin) for one, twin in with_strict_twins(results)]
        caption = f"{_INTERVALS} Scores are accuracy unless marked, as the claims are."
        yield Table("claims", "Claimed, as published and strict", rows, stamp(results), caption)
    if results:
        ordered = [one for study in studies(done) for one in ranked(study)]
        rows = [_job_row(one) for one in (*ordered, *(one for one in results if not one.done))]
        caption = f"{_INTERVALS} Chance belongs to balanced accuracy, and majority to accuracy."
        yield Table("scores", "All jobs, best first", rows, stamp(results), caption, with_claims)


def with_strict_twins(results: Sequence[Result]) -> list[tuple[Result, Result | None]]:
    """Each published job, and the same method under the strict protocol."""
    pairs = []
    for study in studies(results):
        strict = [one for one in study if one.variant == STRICT]
        # A swept key that only the published protocol has does not part a job from its twin.
        keys = sorted({key for one in strict for key in one.varied})
        twins = {repr([one.varied.get(key) for key in keys]): one for one in strict}
        pairs += [
            (one, twins.get(repr([one.varied.get(key) for key in keys])))
            for one in study
            if one.entry.variant == PUBLISHED
        ]
    return pairs


def variant_keys(results: Sequence[Result]) -> dict[str, Key]:
    """The mark of each variant."""
    keys = {key.name: key for key in (Key("as published", "square", RED), _STRICT)}
    others = dict.fromkeys(one.variant for one in results if one.variant not in keys)
    for i, variant in enumerate(others):
        shape: Shape = "triangle" if i < 4 else "diamond"
        keys[variant] = Key(variant or "other", shape, series_colour(i, (GREEN, PINK, AMBER, SKY)))
    return keys


def _leak_key(result: Result) -> Key:
    return Key("leaky", "square", RED) if result.leaks else _STRICT


def _figure(done: Sequence[Result], with_claims: bool) -> Iterator[Block]:
    every, keys = studies(done), variant_keys(done)
    allowance = max((_MOST_LINES if with_claims else _MOST_PLAIN_LINES) // len(every), 4)
    rows, shown = [], 0
    for study in every:
        if len(every) > 1:
            paper = study[0].sweep.papers.get(study[0].entry.paper, {}).get("authors")
            rows.append(Row(" · ".join(filter(None, (study[0].study, paper, stamp(study))))))
        for name, members in _methods(study, with_claims, allowance).items():
            rows.append(_claim_lines(name, members, keys) if with_claims else _line(members[0]))
            shown += len(members)
    panels = [Panel("Accuracy", "majority class")] * with_claims
    chart = interval_chart(rows, [*panels, Panel("Balanced accuracy", "chance")])
    title = "Claimed, as published and strict" if with_claims else "Balanced accuracy"
    if shown < len(done):
        title += f": the best {shown} of {len(done):,} jobs"
    subject = origin(done) if len(every) == 1 else ""
    yield Figure("scores", title, chart, subject, stamp(done), "Bars are 95% intervals.")
    if shown < len(done):
        yield figure("ranking", "All jobs, from best to worst", _ranking(done), done)


def _ranking(results: Sequence[Result]) -> Canvas:
    kinds = grouped(ranked(results), _leak_key)
    canvas = Canvas()
    legend = [Key(f"{key.name}, with 95% intervals", "line", key.colour) for key in kinds]
    canvas.legend([*legend, ("chance", "dashes", GREY)])
    values = (100 * one.row[name] for one in results for name in ("ci_low", "ci_high", "chance"))
    across = Scale(1, max(2, *map(len, kinds.values())), "Rank")
    up = Scale.of_percents(values, "Balanced accuracy, %")
    axes = Axes.within(canvas, canvas.take(280), across, up)
    for chance in {one.row["chance"] for one in results}:
        axes.level(100 * chance)
    lines = []
    for key, members in kinds.items():
        score, low, high = (
            [100 * one.row[name] for one in members]
            for name in ("balanced_accuracy", "ci_low", "ci_high")
        )
        lines.append(Line(range(1, len(members) + 1), score, key.colour, low, high))
    draw_lines(axes, lines)
    return canvas


def _methods(study: Sequence[Result], by_method: bool, most: int) -> dict[str, list[Result]]:
    """The rows of the figure. Where there are too many, those with the best strict scores."""
    if not by_method:
        return {one.name: [one] for one in ranked(study)[:most]}
    methods = grouped(study, lambda one: one.method)
    lines = max(len(own) + any(one.entry.claim for one in own) for own in methods.values())
    if len(methods) * lines <= most:
        return methods
    in_order = sorted(ranked(study), key=lambda one: bool(one.leaks))
    best = list(dict.fromkeys(one.method for one in in_order))[: max(most // lines, 1)]
    return {name: methods[name] for name in best}


def _score(result: Result, key: Key, name: str, level: str) -> Score:
    return Score(key, result.row[name], *ends(result.row, name), result.row[level])


def _line(result: Result) -> Row:
    return Row(result.name, [[_score(result, _leak_key(result), "balanced_accuracy", "chance")]])


def _claim_lines(name: str, members: Sequence[Result], keys: dict[str, Key]) -> Row:
    claims = [Score(_CLAIMED, one.row["claimed"]) for one in members if one.entry.claim]
    plain = [_score(one, keys[one.variant], "accuracy", "majority") for one in members]
    even = [_score(one, keys[one.variant], "balanced_accuracy", "chance") for one in members]
    return Row(name, [[*claims, *plain], [*(None for _ in claims), *even]])


def _data(result: Result) -> str:
    """For a column that only a table over several studies needs."""
    quick = ", quick" if result.entry.budget == "quick" else ""
    return result.study and result.entry.data_kind + quick


def _claim_row(published: Result, strict: Result | None) -> dict[str, str]:
    row = published.row
    return {
        "experiment": published.study,
        "method": published.method,
        "data": _data(published),
        "claimed": percent(row["claimed"]),
        "source": "" if published.study else (published.entry.claim or {}).get("table", ""),
        "as published": score_cell(row, "accuracy"),
        "strict": score_cell(strict.row, "accuracy") if strict else "not run",
        "majority": percent((strict or published).row["majority"]),
        "strict, balanced": score_cell(strict.row) if strict else "",
        "chance": percent((strict or published).row["chance"]),
        "verdict": row["verdict"] or "",
    }


def _job_row(result: Result) -> dict[str, str]:
    row = result.row
    names = {
        "sweep or experiment": result.study,
        "job": result.name,
        "data": _data(result),
        "protocol": "leaky" if result.leaks else "",
        "balanced accuracy": score_cell(row),
    }
    if not result.done:
        return names
    return names | {
        "chance": percent(row["chance"]),
        "accuracy": score_cell(row, "accuracy"),
        "majority": percent(row["majority"]),
        "kappa": percent(row["kappa"]),
        "F1": percent(row["f1"]),
        "ROC AUC": percent(row["roc_auc"]),
        "trials": f"{row['n_trials']:,}",
        "leaks": row["leaks"] or "none",
    }
