"""Heat maps, their colour bar, and labels for rows of categories."""

import math
from collections.abc import Sequence

from bcirun.report.drawing.axes import Scale, short_number
from bcirun.report.drawing.canvas import Box, Canvas, text_width
from bcirun.report.drawing.colours import GREY, MIST, ink_on, shade

_LABEL_SIZE = 12
_LONGEST_LABEL = 130
_BAR_STEPS = 40


def heat_map(
    canvas: Canvas,
    panel: Box,
    values: Sequence[Sequence[float | None]],
    rows: Sequence[str],
    columns: Sequence[str],
    scale: Scale,
    *,
    title: str = "",
    row_label: str = "",
    column_label: str = "",
    digits: int | None = 0,
) -> None:
    """Each value is written in its cell where there is room, unless `digits` is None."""
    room = min(max(text_width(name, _LABEL_SIZE) for name in rows), panel.width / 4)
    box = panel.inset(left=room + (30 if row_label else 8), top=30 if title else 6)
    below = label_height(columns, box.width)
    box = box.inset(bottom=below + (30 if column_label else 6))
    width, height = box.width / len(columns), box.height / len(rows)
    gap = 0.5 if min(width, height) > 8 else 0
    roomy = height >= 15 and width >= 24 + 10 * (digits or 0)

    canvas.rect(box, shade(0))
    for i, row in enumerate(values):
        for j, value in enumerate(row):
            left, top = box.left + j * width, box.top + i * height
            cell = Box(left, top, left + width, top + height).inset(gap, gap, gap, gap)
            if value is None or math.isnan(value):
                canvas.rect(cell, MIST)
                continue
            share = scale.share(value)
            if share > 0:
                canvas.rect(
                    cell, shade(share), "" if roomy else f"{rows[i]}, {columns[j]}: {value:.3g}"
                )
            if roomy and digits is not None:
                size = 14 if min(width, height) > 44 else 12
                canvas.text(
                    *cell.centre, f"{value:.{digits}f}", "middle", size=size, colour=ink_on(share)
                )
    for i in range(0, len(rows), math.ceil(11 / height)):
        y = box.top + (i + 0.5) * height
        canvas.text(
            box.left - 6, y, rows[i], "end", size=min(_LABEL_SIZE, max(height, 10)), room=room
        )
    label_columns(canvas, box, columns)
    canvas.text(
        panel.centre[0] if text_width(title) > box.width else box.centre[0],
        panel.top + 16,
        title,
        "middle",
        bold=True,
        room=panel.width,
    )
    canvas.text(
        box.centre[0], box.bottom + below + 10, column_label, "middle", colour=GREY, room=box.width
    )
    canvas.text(
        panel.left + 8,
        box.centre[1],
        row_label,
        "middle",
        colour=GREY,
        room=panel.height,
        angle=-90,
    )


def label_height(names: Sequence[str], width: float) -> float:
    """What `label_columns` needs below a box of this width."""
    longest = max(text_width(name, _LABEL_SIZE) for name in names)
    return 22 if 0.85 * longest + 3 <= width / len(names) else min(longest, _LONGEST_LABEL) + 12


def label_columns(canvas: Canvas, box: Box, names: Sequence[str]) -> None:
    """Level if they fit, else upright, and only every so many if even those would touch."""
    width, height = box.width / len(names), label_height(names, box.width)
    for i in range(0, len(names), 1 if height == 22 else math.ceil(11 / width)):
        x = box.left + (i + 0.5) * width
        if height == 22:
            canvas.text(x, box.bottom + 12, names[i], "middle", size=_LABEL_SIZE, room=width - 3)
        else:
            canvas.text(x, box.bottom + 6, names[i], "end", size=11, room=height - 12, angle=-90)


def colour_bar(canvas: Canvas, scale: Scale, indent: float = 0) -> None:
    """In a new strip, `indent` from its right end."""
    strip = canvas.take(40).inset(right=indent)
    bar = Box(strip.right - 250, strip.top + 6, strip.right - 10, strip.top + 18)
    for i, step in enumerate(bar.columns(_BAR_STEPS, gap=0)):
        canvas.rect(step.inset(right=-0.5), shade(i / (_BAR_STEPS - 1)))
    for tick in scale.ticks(5):
        x = bar.left + scale.share(tick) * bar.width
        canvas.text(x, bar.bottom + 11, short_number(tick), "middle", size=12, colour=GREY)
    canvas.text(bar.left - 12, bar.centre[1], scale.label, "end", room=bar.left - strip.left - 12)
