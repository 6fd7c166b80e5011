"""A ranking as level bars."""

from collections.abc import Mapping

from bcirun.report.drawing.canvas import Box, Canvas, text_width
from bcirun.report.drawing.colours import BLUE, GREY

_LEAST_HEIGHT = 12


def ranking(canvas: Canvas, panel: Box, values: Mapping[str, float], title: str) -> None:
    """The highest first, and as many as fit."""
    box = panel.inset(top=30, right=50, bottom=4)
    names = sorted(values, key=lambda name: -values[name])[: int(box.height // _LEAST_HEIGHT)]
    if len(names) < len(values):
        title += f", top {len(names)} of {len(values)}"
    canvas.text(panel.left, panel.top + 14, title, bold=True, room=panel.width)
    room = min(max(text_width(name, 11) for name in names), panel.width / 3)
    box = box.inset(left=room + 6)
    height, longest = min(box.height / len(names), 26), max(values[names[0]], 1e-12)
    for i, name in enumerate(names):
        top, end = box.top + i * height, box.left + box.width * max(values[name], 0) / longest
        canvas.rect(Box(box.left, top + 1.5, end, top + height - 1.5), BLUE)
        canvas.text(box.left - 6, top + height / 2, name, "end", size=11, room=room)
        canvas.text(end + 5, top + height / 2, f"{values[name]:.3g}", size=11, colour=GREY)
