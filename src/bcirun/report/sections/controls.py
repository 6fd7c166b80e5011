"""The decoders that should fail."""

from collections.abc import Iterator, Sequence

from bcirun.report import audit
from bcirun.report.audit import AuditRow
from bcirun.report.blocks import Block, Figure, Table, Text
from bcirun.report.drawing.colours import BLUE, GREY, RED
from bcirun.report.drawing.intervals import Key, Panel, Row, Score, interval_chart
from bcirun.report.results import Result, left_out, origin, stamp
from bcirun.report.wording import ends, p_value, percent, score_cell

_MOST_SETS = 6
_DECODER = Key("the decoder, on its last rung", "dot", BLUE)
_FLAGGED = Key("flagged control", "diamond", RED)
_PASSED = Key("control, not flagged", "square", GREY)


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    if not (sets := audit.distinct_controls(results)):
        return
    yield Text(
        "Each control is a decoder that should fail, under the strict protocol. It is flagged when "
        "it is above chance at 0.05, one-sided, after Holm's correction. A flag shows that the "
        "confound is in the data, not that the decoder uses it."
    )
    ladders, shown, lines = audit.rows_of(results, audit.RUNGS), sets[:_MOST_SETS], []
    for members, rows in shown:
        if len(sets) > 1:
            lines.append(Row(_names(members)))
        if rungs := audit.done(ladders.get(members[0], [])):
            lines.append(Row(members[0].method, [[_score(rungs[-1], _DECODER)]]))
        lines += [
            Row(
                audit.CONTROLS[row["check"]],
                [[_score(row, _FLAGGED if row["flagged"] else _PASSED)]],
            )
            for row in audit.done(rows)
        ]
    if any(line.panels for line in lines):
        chart = interval_chart(lines, [Panel("Balanced accuracy", "chance")])
        subject = origin([one for members, _ in shown for one in members], as_run=False)
        title = "Controls: decoders that should fail"
        yield Figure("controls", title, chart, subject, stamp(results), "Bars are 95% intervals.")
        yield from left_out(len(shown), len(sets), "sets of controls")
    table = [
        {"of": _names(members) if len(sets) > 1 else ""} | _row(row)
        for members, rows in sets
        for row in rows
    ]
    caption = "Percent, with 95% intervals."
    yield Table("controls", "Every control", table, stamp(results), caption)


def _names(members: Sequence[Result]) -> str:
    return ": ".join(filter(None, (members[0].study, "; ".join(one.name for one in members))))


def _score(row: AuditRow, key: Key) -> Score:
    return Score(key, row["balanced_accuracy"], *ends(row, "balanced_accuracy"), row["chance"])


def _row(row: AuditRow) -> dict[str, str]:
    return {
        "control": row["check"],
        "balanced accuracy": score_cell(row),
        "chance": percent(row["chance"]),
        "p (Holm)": p_value(row["p_value"]),
        "flagged": "" if row["flagged"] is None else "yes" if row["flagged"] else "no",
        "note": row["reason"] or "",
    }
