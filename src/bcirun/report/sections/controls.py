"""The decoders that should fail."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

from bcirun.evaluation.measures import measure_of
from bcirun.evaluation.statistics import ALPHA
from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, Text, drawn_for_each, left_out
from bcirun.report.interval_chart import Row, Score, interval_chart
from bcirun.report.style import AMBER, BLUE, GREEN, GREY, RED, Series
from bcirun.results import audit
from bcirun.results.audit import AuditRow
from bcirun.results.audit_text import use_of
from bcirun.results.view import Result, data_origin, grouped, stamp
from bcirun.results.wording import interval_of, joined, p_value, score_cell

_MAX_SETS = 5
_MAX_DECODERS = 6
_MAX_SUBJECT_MAPS = 3
_DECODER = Series("the decoder, on its last rung", BLUE, "o")
_CORRECTED = Series("the decoder, corrected", GREEN, "^")
_FLAGGED = Series("flagged control", RED, "D")
_PASSED = Series("control, not flagged", GREY, "s")


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    if not (sets := audit.shared_controls(results)):
        return
    measure = results[0].measure
    yield Text(
        "Each control is a decoder that should fail, under the strict protocol. It is flagged when "
        "it is above chance at 0.05, one-sided, after Holm's correction. A flag shows that the "
        "confound is in the data. It is used if accounting for it takes a quarter of the decoder's "
        f"score above chance{', or lowers it significantly' * measure.is_percent}. "
        "A control that was skipped has not passed."
    )
    shown, lines = sets[:_MAX_SETS], []
    for controls in shown:
        lines += [Row(_names(list(controls)))] * (len(sets) > 1) + list(_lines(controls))
    if any(line.scores for line in lines):
        chart = interval_chart(lines, {measure.title: "chance"}, measure)
        subject = data_origin([result for controls in shown for result in controls])
        title = "Controls: decoders that should fail"
        yield Figure("controls", title, chart, subject, stamp(results), "Bars are 95% intervals.")
        yield from left_out(len(shown), len(sets), "sets of controls")
    table = [row for controls in sets for row in _rows(controls, len(results) > 1)]
    yield Table("controls", "Every control", table, stamp(results), measure.legend, folded=True)
    with_subjects = [
        result
        for result in audit.ladders(results)
        if len({row["subject"] for row in audit.rows_of(result.sweep, result.job.id, "subjects")})
        > 1
    ]
    yield from drawn_for_each(with_subjects, _by_subject, _MAX_SUBJECT_MAPS)


def _lines(controls: dict[Result, list[AuditRow]]) -> Iterator[Row]:
    """The decoders, each with the checks of its own pipeline, then the controls that they share."""
    members = list(controls)
    decoders = {
        rungs[-1]["job"]: (result, rungs[-1]) for result, rungs in audit.ladders(members).items()
    }
    for result, last in list(decoders.values())[:_MAX_DECODERS]:
        yield Row(result.method, [[_score(last, _DECODER)]])
        own = (row for row in audit.done(controls[result]) if audit.check_of(row).own_pipeline)
        yield from map(_line, own)
    for row in audit.done(controls[members[0]]):
        if not audit.check_of(row).own_pipeline:
            yield _line(row)


def _line(row: AuditRow) -> Row:
    series = {True: _FLAGGED, False: _PASSED, None: _CORRECTED}[row["flagged"]]
    return Row(f"{audit.check_of(row).label} ({row['check']})", [[_score(row, series)]])


def _by_subject(result: Result) -> Figure:
    """The last rung and each control, for each subject."""
    rows = audit.rows_of(result.sweep, result.job.id, "subjects")
    by_check = grouped(rows, lambda row: row["check"])
    last = audit.done(audit.rung_rows([result])[result])[-1]
    shown = [last, *audit.done(audit.control_rows([result])[result])]
    subjects = [row["subject"] for row in by_check[last["check"]]]
    cells = [
        [
            {row["subject"]: row for row in by_check[check["check"]]}.get(subject, {})
            for subject in subjects
        ]
        for check in shown
    ]
    measure = result.measure
    scores = measure.scale * np.array(
        [[cell.get(measure.name) for cell in line] for line in cells], float
    )
    chance = measure.scale * measure.chance(last)
    norm = Normalize(chance, measure.scale)

    width = charts.width_for(len(subjects))
    chart, (axes,) = charts.panels(1, 0.2 * len(shown) + 0.55, width=width)
    charts.heat_map(
        axes,
        scores,
        ["decoder", *(check["check"] for check in shown[1:])],
        subjects,
        norm,
        width - 1,
        measure.digits,
    )
    for place, line in enumerate(cells[1:], 1):
        for column, cell in enumerate(line):
            if cell.get("p_value") is not None and cell["p_value"] <= ALPHA:
                corner = (column - 0.45, place - 0.42)
                axes.add_patch(Rectangle(corner, 0.9, 0.84, fill=False, color=AMBER, linewidth=1.2))
    axes.set_xlabel("Subject")
    charts.colour_bar(axes, norm, f"{measure.axis_label} (chance: {chance:.3g})")
    subject = data_origin([result], result.name)
    caption = (
        "The top row is the decoder on its last rung. A frame marks a control with p of 0.05 or "
        "less in that subject, without correction: one cell in twenty gets one by chance."
    )
    return Figure(
        "controls-subjects", "Controls by subject", chart, subject, stamp([result]), caption
    )


def _rows(controls: dict[Result, list[AuditRow]], is_one_of_many: bool) -> Iterator[dict[str, str]]:
    """A row that is the same for several jobs is given once."""
    pairs = ((result, _row(row)) for result, rows in controls.items() for row in rows)
    for same in grouped(pairs, lambda pair: tuple(pair[1].values())).values():
        whose = _names([result for result, _ in same]) if is_one_of_many else ""
        yield same[0][1] | {"of": whose}


def _names(members: Sequence[Result]) -> str:
    return ": ".join(
        filter(None, (members[0].study, joined((result.name for result in members), 3)))
    )


def _score(row: AuditRow, series: Series) -> Score:
    measure = measure_of(row)
    return Score(series, row[measure.name], *interval_of(row), measure.chance(row))


def _row(row: AuditRow) -> dict[str, str]:
    check = audit.check_of(row)
    flagged = "" if row["flagged"] is None else "yes" if row["flagged"] else "no"
    return {
        "control": row["check"],
        measure_of(row).label: score_cell(row),
        "chance": measure_of(row).text(row["chance"]),
        "p (Holm)": p_value(row["p_value"]),
        "flagged": ", ".join(filter(None, (flagged, use_of(row)))),
        "what it sees": check.sees + (check.meaning and f" If flagged: {check.meaning}"),
        "note": row["reason"] or "",
    }
