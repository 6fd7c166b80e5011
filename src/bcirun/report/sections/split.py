"""Which trials each fold trains and tests on."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from bcirun.report.blocks import Block
from bcirun.report.drawing.canvas import Box, Canvas
from bcirun.report.drawing.colours import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    MIST,
    PINK,
    RED,
    SILVER,
    SKY,
    series_colour,
)
from bcirun.report.results import Result, figure, grouped, left_out, studies

_MOST_PROTOCOLS = 4
_ROW = 15
_SIDES = {
    "1": ("trained on", SILVER),
    "2": ("tested", BLUE),
    "3": ("both: a leak", RED),
    "0": ("unused or purged", MIST),
}
_CLASS_COLOURS = (INK, AMBER, GREEN, PINK, SKY, GREY)


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    for study in studies(results):
        protocols = grouped(
            study, lambda one: (one.entry.choices["cv"], "shared_trial" in one.leaks)
        )
        shown = [members[0] for members in protocols.values()][:_MOST_PROTOCOLS]
        sides = {side for one in shown for fold in one.exhibit("split")["folds"] for side in fold}
        canvas = Canvas()
        canvas.legend(
            (name, "patch", colour) for side, (name, colour) in _SIDES.items() if side in sides
        )
        for one in shown:
            _draw(canvas, one)
        caption = (
            "Trials from left to right in the order of recording, over a strip of their classes. "
            "Upright lines divide the runs. Long splits show their first folds and some trials."
        )
        yield figure("split", "Which trials each fold trains and tests on", canvas, shown, caption)
        yield from left_out(len(shown), len(protocols), "protocols")


def _draw(canvas: Canvas, result: Result) -> None:
    split = result.exhibit("split")
    folds, labels = split["folds"], split["labels"]
    head = canvas.take(34)
    words = (f"cv={result.entry.choices['cv']}", result.first_cohort)
    canvas.text(head.left, head.top + 20, " · ".join(filter(None, words)), bold=True)
    box = canvas.take(_ROW * (len(folds) + 1) + 4).inset(left=56)
    width = box.width / len(labels)

    def strip(top: float, name: str, colours: Iterable[str]) -> None:
        canvas.text(box.left - 8, top + _ROW / 2 - 1, name, "end", size=11, colour=GREY)
        left = box.left
        for colour, run in groupby(colours):
            start, left = left, left + width * len(list(run))
            canvas.rect(Box(start, top, left, top + _ROW - 2), colour)

    for i, fold in enumerate(folds):
        strip(box.top + i * _ROW, f"fold {i + 1}", (_SIDES[side][1] for side in fold))
    strip(box.bottom - _ROW, "class", (series_colour(label, _CLASS_COLOURS) for label in labels))
    classes = result.job.record["classes"]
    if len(classes) <= len(_CLASS_COLOURS):
        canvas.legend((classes[i], "patch", _CLASS_COLOURS[i]) for i in sorted(set(labels)))
    for start, *_ in split["runs"][1:]:
        x = box.left + start * width
        canvas.line(
            [(x, box.top - 4), (x, box.bottom + 2)], INK, 1 if len(split["runs"]) < 30 else 0.3
        )
