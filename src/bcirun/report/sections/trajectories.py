"""Predicted over true traces, and r by trace and by lag."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from bcirun.evaluation.measures import PEARSON_R
from bcirun.evaluation.scoring import score_job
from bcirun.evaluation.target import TraceTarget
from bcirun.evaluation.trace_lags import r_by_lag, row_step
from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, drawn_for_each, figure_of, left_out
from bcirun.report.interval_chart import Row, Score, interval_chart
from bcirun.report.style import BLUE, CHANCE, INK, RED, SERIES, SILVER, Series
from bcirun.results.view import Result, grouped, leading, names, stamp, studies
from bcirun.results.wording import score_cell

_MAX_JOBS, _MAX_FIGURES, _MAX_TRACES = 4, 2, 8
_SHOWN_ROWS = 600
_LAGS_EACH_WAY = 20


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies([result for result in results if result.measure is PEARSON_R]):
        yield from drawn_for_each(study, _predicted_over_true, _MAX_FIGURES)
        for alike in grouped(study, lambda result: tuple(result.job.record["traces"])).values():
            shown = leading(alike, _MAX_JOBS)
            yield from _by_trace(shown)
            yield from left_out(len(shown), len(alike))
        # Shuffled rows would score best at no lag, whatever the brain does.
        strict = [result for result in study if not result.leaks]
        yield from map(_by_lag, leading(strict, _MAX_FIGURES))


def _is_timed(result: Result) -> bool:
    return result.entry.choices["dataset"] != "array"


def _predicted_over_true(result: Result) -> Figure:
    table, traces = result.job.predictions(), result.job.record["traces"][:_MAX_TRACES]
    place = ["subject", "session", "run", "repeat"]
    first = table[(table[place] == table[place].iloc[0]).all(axis=1)]
    shown = first.sort_values("stop")[:_SHOWN_ROWS]
    step = row_step(table)
    time = shown["stop"].to_numpy() if _is_timed(result) else shown["stop"].to_numpy() // step
    gaps = 1 + np.flatnonzero(np.diff(shown["stop"]) > 1.5 * step)
    if len(gaps) > len(shown) / 10:  # A random sample of the rows was tested.
        gaps = gaps[:0]
    true = Series("true", SILVER, line="-")
    predicted = Series("predicted", RED if result.leaks else BLUE, line="-")
    chart, lanes = charts.panels(len(traces), 0.5 + 0.5 / len(traces), per_row=1, sharex=True)
    for axes, name in zip(lanes, traces, strict=True):
        for side, series in (("true", true), ("pred", predicted)):
            x, y = (
                np.insert(v, gaps, np.nan) for v in (time, shown[f"y_{side}_{name}"].to_numpy())
            )
            axes.plot(x, y, **series.look, linewidth=1.4 if side == "true" else 0.6)
        axes.set_ylabel(charts.shortened(name, 10))
        axes.locator_params(axis="y", nbins=3)
        axes.margins(x=0)
    lanes[-1].set_xlabel("Seconds" if _is_timed(result) else "Row")
    chart.align_ylabels()
    charts.legend(chart, [true, predicted])
    caption = (
        f"The first {len(shown):,} test rows of subject {shown['subject'].iloc[0]}, in each "
        "trace's own unit. They were not picked for how they look."
    )
    return figure_of("trajectories", "Predicted over true traces", chart, [result], caption)


def _by_trace(results: Sequence[Result]) -> Iterator[Block]:
    traces = results[0].job.record["traces"]
    summaries = [_summaries(result) for result in results]
    series = [Series.numbered(name, index) for index, name in enumerate(names(results))]
    if len(traces) > 1:
        rows = [
            Row(name, [[
                Score(look, *(own[name][key] for key in PEARSON_R.columns))._replace(baseline=0)
                for look, own in zip(series, summaries, strict=True)
            ]])
            for name in traces[: 3 * _MAX_TRACES]
        ]  # fmt: skip
        chart = interval_chart(rows, {PEARSON_R.title: "chance"}, PEARSON_R)
        yield figure_of("r-by-trace", "r by trace", chart, results, "Bars are 95% intervals.")
    cells = [
        {"job": look.name, "trace": name, PEARSON_R.label: score_cell(row | {"status": "done"})}
        | {label: PEARSON_R.other(row[key]) for label, key in PEARSON_R.beside.items()}
        for look, own in zip(series, summaries, strict=True)
        for name, row in own.items()
    ]
    caption = "With 95% intervals. RMSE is in the trace's own unit."
    yield Table("traces", "Scores by trace", cells, stamp(results), caption, folded=True)


def _summaries(result: Result) -> dict[str, dict[str, float]]:
    """The job's summary for each trace alone."""
    predictions, record = result.job.predictions(), result.job.record
    return {
        name: score_job(predictions, record | {"traces": [name]}).summary
        for name in record["traces"]
    }


def _by_lag(result: Result) -> Figure:
    table, traces = result.job.predictions(), result.job.record["traces"]
    step, is_timed = row_step(table), _is_timed(result)
    every = max(round(1 / _LAGS_EACH_WAY / step), 1) if is_timed else 1
    steps = every * np.arange(-_LAGS_EACH_WAY, _LAGS_EACH_WAY + 1)
    scores = r_by_lag(table, TraceTarget(traces), step * steps.astype(float))
    lags = steps * step if is_timed else steps
    series = [Series(name, colour, line="-") for name, colour in zip(traces[:6], cycle(SERIES))]
    chart, (axes,) = charts.panels(1, 1.8)
    for look, own in zip(series, scores.T, strict=False):
        axes.plot(lags, own, **look.look, linewidth=0.8)
    if len(traces) > 1:
        series.append(Series("mean", INK, line="-"))
        axes.plot(lags, scores.mean(axis=1), **series[-1].look, linewidth=1.8)
    axes.axvline(0, color=SILVER, linewidth=0.8, zorder=0)
    charts.score_axis(axes, PEARSON_R, [0])
    unit = "s" if is_timed else "rows"
    axes.set_xlabel(f"Lag of the true trace, {unit} (below 0: the prediction is late)")
    axes.locator_params(axis="x", nbins=5)
    charts.legend(chart, [*series, CHANCE])
    caption = (
        "The same predictions against the true trace at earlier and later times. The score is at "
        "0. A peak to its left means that the decoder trails the movement. To fit a decoder for "
        "each lag, sweep or tune task.lag."
    )
    return figure_of("r-by-lag", "r by lag", chart, [result], caption)
