"""The leak ladder as a waterfall."""

from collections.abc import Iterator, Sequence
from textwrap import wrap

from bcirun.report import audit
from bcirun.report.audit import AuditRow
from bcirun.report.blocks import Block, Figure, Table, Text
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Box, Canvas
from bcirun.report.drawing.colours import BLUE, GREEN, GREY, INK, RED, SILVER
from bcirun.report.results import Result, drawn_for_each, origin, stamp
from bcirun.report.wording import p_value, percent, score_cell

_MOST_FIGURES = 6


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    if not (ladders := audit.rows_of(results, audit.RUNGS)):
        return
    steps = audit.ladders(results)
    drawn = [one for one, rungs in steps.items() if len(rungs) > 1]
    yield Text(
        "Each rung closes one more leak than the rung before it. Leaks overlap, so the share of "
        "each depends on the order in which they are closed."
        if drawn
        else "No rung was run beyond the protocol as given. The table says why."
    )

    yield from drawn_for_each(drawn, lambda one: _waterfall(one, steps[one]), _MOST_FIGURES)
    rows = [row for one, rungs in ladders.items() for row in _rows(one, rungs)]
    caption = "Percent, with 95% intervals. p is against shuffled labels."
    yield Table(
        "ladder", "Every rung", rows, stamp(results), caption, folded=len(rows) > len(audit.RUNGS)
    )


def _rows(result: Result, rungs: Sequence[AuditRow]) -> Iterator[dict[str, str]]:
    before = None
    for rung in rungs:
        score = rung["balanced_accuracy"]
        yield {
            "job": result.full_name,
            "rung": rung["check"],
            "balanced accuracy": score_cell(rung),
            "change": "" if None in (score, before) else f"{100 * (score - before):+.1f}",
            "p": p_value(rung["p_value"]),
            "note": rung["reason"] or "",
        }
        before = before if score is None else score


def _waterfall(result: Result, rungs: Sequence[AuditRow]) -> Figure:
    canvas = Canvas()
    canvas.legend([("95% interval", "tick", INK), ("chance", "dashes", INK)])
    box = canvas.take(380).inset(58, 26, 8, 48)
    chance = 100 * rungs[-1]["chance"]
    spans = (100 * rung[end] for rung in rungs for end in ("ci_low", "ci_high", "chance"))
    axes = Axes(
        canvas, box, Scale(0, len(rungs) + 1), Scale.of_percents(spans, "Balanced accuracy, %")
    )
    axes.frame_up()
    scores = [100 * rung["balanced_accuracy"] for rung in rungs]
    half = min(0.3 * box.width / (len(rungs) + 1), 55)

    def bar(place: int, start: float, rung: AuditRow, colour: str, label: str, name: str) -> None:
        x, end = axes.x(place + 0.5), 100 * rung["balanced_accuracy"]
        top, bottom = sorted((axes.y(start), axes.y(end)))
        canvas.rect(Box(x - half, top, x + half, max(bottom, top + 2)), colour)
        low, high = axes.y(100 * rung["ci_low"]), axes.y(100 * rung["ci_high"])
        canvas.line([(x, low), (x, high)], INK, 1.5)
        canvas.text(x, min(top, high) - 12, label, "middle", size=15, bold=True)
        if place < len(rungs):
            canvas.line([(x + half, axes.y(end)), (axes.x(place + 1.5) - half, axes.y(end))], GREY)
        for i, words in enumerate(wrap(name, 16)):
            canvas.text(x, box.bottom + 16 + 16 * i, words, "middle")

    bar(0, chance, rungs[0], SILVER, f"{scores[0]:.1f}", audit.RUNGS[rungs[0]["check"]])
    for i, rung in enumerate(rungs[1:], 1):
        change = scores[i] - scores[i - 1]
        label = f"{change:+.1f}".replace("-", "\N{MINUS SIGN}")
        bar(i, scores[i - 1], rung, RED if change < 0 else GREEN, label, audit.RUNGS[rung["check"]])
    p = rungs[-1]["p_value"]
    name = "what remains" + (
        "" if p is None else f" (p\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{p_value(p)})"
    )
    bar(len(rungs), chance, rungs[-1], BLUE, percent(scores[-1] / 100), name)
    axes.level(chance, INK)
    canvas.text(
        box.right,
        canvas.take(24).centre[1],
        "The first and last bars start at chance. The shares depend on the order.",
        "end",
        size=12,
        colour=GREY,
    )
    subject = " · ".join(filter(None, (origin([result], as_run=False), result.name)))
    title = "The score as one leak after another is closed"
    return Figure("ladder", title, canvas, subject, stamp([result]))
