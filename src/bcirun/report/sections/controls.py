"""The decoders that should fail."""

from collections.abc import Iterator, Sequence

from bcirun.report.blocks import Block, Figure, Table, Text, left_out
from bcirun.report.interval_chart import Row, Score, interval_chart
from bcirun.report.style import (
    BLUE,
    GREY,
    RED,
    Series,
)
from bcirun.results import audit
from bcirun.results.audit import AuditRow
from bcirun.results.view import Result, grouped, origin, stamp
from bcirun.results.wording import ends, joined, p_value, percent, score_cell

_MAX_SETS = 5
_MAX_DECODERS = 6
_DECODER = Series("the decoder, on its last rung", BLUE, "o")
_FLAGGED = Series("flagged control", RED, "D")
_PASSED = Series("control, not flagged", GREY, "s")


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    if not (sets := audit.shared_controls(results)):
        return
    yield Text(
        "Each control is a decoder that should fail, under the strict protocol. It is flagged when "
        "it is above chance at 0.05, one-sided, after Holm's correction. A flag shows that the "
        "confound is in the data, not that the decoder uses it."
    )
    shown, lines = sets[:_MAX_SETS], []
    for controls in shown:
        lines += [Row(_names(list(controls)))] * (len(sets) > 1) + list(_lines(controls))
    if any(line.scores for line in lines):
        chart = interval_chart(lines, {"Balanced accuracy": "chance"})
        subject = origin([result for controls in shown for result in controls], as_run=False)
        title = "Controls: decoders that should fail"
        yield Figure("controls", title, chart, subject, stamp(results), "Bars are 95% intervals.")
        yield from left_out(len(shown), len(sets), "sets of controls")
    table = [row for controls in sets for row in _rows(controls)]
    yield Table("controls", "Every control", table, stamp(results), "Percent, with 95% intervals.")


def _lines(controls: dict[Result, list[AuditRow]]) -> Iterator[Row]:
    """The decoders, each over its own shuffled labels, then the controls that they share."""
    members = list(controls)
    decoders = {
        rungs[-1]["job"]: (result, rungs[-1]) for result, rungs in audit.ladders(members).items()
    }
    for result, last in list(decoders.values())[:_MAX_DECODERS]:
        yield Row(result.method, [[_score(last, _DECODER)]])
        yield from (
            _line(row) for row in audit.done(controls[result]) if row["check"] == "permuted"
        )
    for row in audit.done(controls[members[0]]):
        if row["check"] != "permuted":
            yield _line(row)


def _line(row: AuditRow) -> Row:
    series = _FLAGGED if row["flagged"] else _PASSED
    return Row(audit.check_of(row).label, [[_score(row, series)]])


def _rows(controls: dict[Result, list[AuditRow]]) -> Iterator[dict[str, str]]:
    """Rows that read alike are given once."""
    pairs = ((result, _row(row)) for result, rows in controls.items() for row in rows)
    for same in grouped(pairs, lambda pair: tuple(pair[1].values())).values():
        yield same[0][1] | {"of": _names([result for result, _ in same])}


def _names(members: Sequence[Result]) -> str:
    return ": ".join(
        filter(None, (members[0].study, joined((result.name for result in members), 3)))
    )


def _score(row: AuditRow, series: Series) -> Score:
    return Score(series, row["balanced_accuracy"], *ends(row, "balanced_accuracy"), row["chance"])


def _row(row: AuditRow) -> dict[str, str]:
    return {
        "control": row["check"],
        "balanced accuracy": score_cell(row),
        "chance": percent(row["chance"]),
        "p (Holm)": p_value(row["p_value"]),
        "flagged": "" if row["flagged"] is None else "yes" if row["flagged"] else "no",
        "note": row["reason"] or "",
    }
