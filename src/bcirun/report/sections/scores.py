"""Claimed, as published and strict side by side, and the table of all jobs."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure as Chart

from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, figure_of
from bcirun.report.interval_chart import Row, Score, interval_chart
from bcirun.report.style import AMBER, CHANCE, GREEN, INK, LEAKY_JOB, PINK, SKY, STRICT_JOB, Series
from bcirun.results.claims import claim_cells
from bcirun.results.store import STRICT
from bcirun.results.text_table import INTERVALS, score_cells
from bcirun.results.view import (
    Result,
    grouped,
    origin,
    ranked,
    stamp,
    strict_first,
    studies,
    with_strict_twins,
)
from bcirun.results.wording import interval_of, percent, score_cell

_MAX_LINES = 48
_MAX_PLAIN_LINES = 12
_CLAIMED = Series("claimed", INK, "D")


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    with_claims = bool(with_strict_twins(results))
    if done := [result for result in results if result.done]:
        yield from _figure(done, with_claims)
    if with_claims:
        rows = [_claim_row(result, twin) for result, twin in with_strict_twins(results)]
        caption = f"{INTERVALS} Scores are accuracy unless marked, as the claims are."
        if any(row["its majority"] for row in rows):
            caption += (
                " The protocols test the classes in different shares: “its majority” goes with the "
                "score as published, and “majority” with the strict one."
            )
        yield Table("claims", "Claimed, as published and strict", rows, stamp(results), caption)
    if results:
        ordered = [result for study in studies(done) for result in ranked(study)]
        rows = [
            _job_row(result)
            for result in (*ordered, *(result for result in results if not result.done))
        ]
        caption = f"{INTERVALS} Chance belongs to balanced accuracy, and majority to accuracy."
        if not results[0].measure.is_percent:
            caption = "With 95% intervals. Each score is a mean over test folds and traces."
        yield Table("scores", "All jobs, best first", rows, stamp(results), caption, folded=True)


def series_by_variant(results: Sequence[Result]) -> dict[str, Series]:
    series = {"as published": LEAKY_JOB._replace(name="as published"), STRICT: STRICT_JOB}
    others = dict.fromkeys(result.variant for result in results if result.variant not in series)
    for index, variant in enumerate(others):
        colour = (GREEN, PINK, AMBER, SKY)[index % 4]
        series[variant] = Series(variant or "other", colour, "^" if index < 4 else "v")
    return series


def _series(result: Result) -> Series:
    return LEAKY_JOB if result.leaks else STRICT_JOB


def _figure(done: Sequence[Result], with_claims: bool) -> Iterator[Block]:
    every, series = studies(done), series_by_variant(done)
    allowance = max((_MAX_LINES if with_claims else _MAX_PLAIN_LINES) // len(every), 4)
    rows, shown = [], 0
    for study in every:
        if len(every) > 1:
            paper = study[0].sweep.papers.get(study[0].entry.paper, {}).get("authors")
            rows.append(Row(" · ".join(filter(None, (study[0].study, paper, stamp(study))))))
        for name, members in _methods(study, with_claims, allowance).items():
            rows.append(_claim_lines(name, members, series) if with_claims else _line(members[0]))
            shown += len(members)
    accuracy = {"Accuracy": "majority class"} if with_claims else {}
    measure = done[0].measure
    chart = interval_chart(rows, accuracy | {measure.title: "chance"}, measure)
    title = "Claimed, as published and strict" if with_claims else measure.title
    if shown < len(done):
        title += f": the best {shown} of {len(done):,} jobs"
    subject = origin(done) if len(every) == 1 else ""
    drawn = [Figure("scores", title, chart, subject, stamp(done), "Bars are 95% intervals.")]
    if shown < len(done):
        ranking = figure_of("ranking", "All jobs, from best to worst", _ranking(done), done)
        # The best few of many jobs are the lucky ones, so the whole comes first.
        drawn.insert(len(drawn) if with_claims else 0, ranking)
    yield from drawn


def _ranking(results: Sequence[Result]) -> Chart:
    chart, (axes,) = charts.panels(1, 1.9)
    drawn, measure = [], results[0].measure
    for series, members in grouped(ranked(results), _series).items():
        drawn.append(Series(f"{series.name}, with 95% intervals", series.colour, line="-"))
        scores = measure.scale * np.array([(job.score, *job.interval) for job in members])
        charts.line_with_band(
            axes, 1 + np.arange(len(members)), scores[:, 0], drawn[-1], scores[:, 1:].T
        )
    axes.set_xlabel("Rank")
    axes.locator_params(axis="x", integer=True)
    charts.score_axis(axes, measure, (result.chance for result in results))
    charts.legend(chart, [*drawn, CHANCE])
    return chart


def _methods(study: Sequence[Result], by_method: bool, limit: int) -> dict[str, list[Result]]:
    """The rows of the figure. Where there are too many, those with the best strict scores."""
    if not by_method:
        return {result.name: [result] for result in ranked(study)[:limit]}
    methods = grouped(study, lambda result: result.method)
    lines = max(len(own) + any(result.row["verdict"] for result in own) for own in methods.values())
    if len(methods) * lines <= limit:
        return methods
    best_first = list(dict.fromkeys(result.method for result in strict_first(study)))
    return {name: methods[name] for name in best_first[: max(limit // lines, 1)]}


def _score(result: Result, series: Series, name: str, baseline: str) -> Score:
    return Score(series, result.row[name], *interval_of(result.row, name), result.row[baseline])


def _line(result: Result) -> Row:
    return Row(
        result.name, [[Score(_series(result), result.score, *result.interval, result.chance)]]
    )


def _claim_lines(name: str, members: Sequence[Result], series: dict[str, Series]) -> Row:
    claims = [Score(_CLAIMED, result.row["claimed"]) for result in members if result.row["verdict"]]
    accuracies = [
        _score(result, series[result.variant], "accuracy", "majority") for result in members
    ]
    balanced = [
        _score(result, series[result.variant], "balanced_accuracy", "chance") for result in members
    ]
    return Row(name, [[*claims, *accuracies], [*(None for _ in claims), *balanced]])


def _data(result: Result) -> str:
    """The kind of data. It is empty unless the table holds several studies."""
    quick = ", quick" if result.entry.budget == "quick" else ""
    return result.study and result.entry.data_kind + quick


def _claim_row(published: Result, strict: Result | None) -> dict[str, str]:
    return {
        "experiment": published.study,
        "method": published.method,
        "data": _data(published),
        "claimed": "",
        "source": "" if published.study else (published.entry.claim or {}).get("table", ""),
    } | claim_cells(published, strict)


def _job_row(result: Result) -> dict[str, str]:
    row = result.row
    names = {
        "sweep or experiment": result.study,
        "job": result.name,
        "data": _data(result),
        "protocol": "leaky" if result.leaks else "",
        result.measure.label: score_cell(row),
    }
    if not result.done:
        return names
    if not result.measure.is_percent:
        return names | score_cells(row)
    target = result.job.scoring.target
    return names | {
        "chance": percent(row["chance"]),
        "accuracy": score_cell(row, "accuracy"),
        "majority": percent(row["majority"]),
        **{
            metric.label: percent(row[name])
            for name, metric in target.metrics.items()
            if name not in (*target.intervals, "precision", "recall")
        },
        "trials": f"{row['n_trials']:,}",
        "leaks": row["leaks"] or "none",
    }
