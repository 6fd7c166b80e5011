"""A confusion matrix as a small picture, drawn with Pillow as Matplotlib is slow for one a job."""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

_CELL, _MARGIN, _LINE = 96, 16, 30
_LIGHT, _DARK = np.array([247, 251, 255]), np.array([8, 69, 148])
_LONGEST_NAME = 24


def draw_confusion(counts: NDArray[np.intp], classes: Sequence[str], path: Path) -> None:
    """Rows are true classes. A cell gives its count, and its share of the row."""
    names = [
        name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…" for name in classes
    ]
    font, n = _font(), len(names)
    name_width = int(max(font.getlength(name) for name in [*names, "true"])) + _MARGIN
    width, left, top = max(_CELL, name_width), _MARGIN + name_width, _MARGIN + 2 * _LINE
    picture = Image.new("RGB", (left + n * width + _MARGIN, top + n * _CELL + _MARGIN), "white")
    draw = ImageDraw.Draw(picture)
    draw.text((left + n * width / 2, _MARGIN + _LINE / 2), "predicted", "gray", font, "mm")
    draw.text((left - _MARGIN / 2, top - _LINE / 2), "true", "gray", font, "rm")
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    for row, name in enumerate(names):
        y = top + row * _CELL
        draw.text((left - _MARGIN / 2, y + _CELL / 2), name, "black", font, "rm")
        draw.text((left + (row + 0.5) * width, top - _LINE / 2), name, "black", font, "mm")
        for column, share in enumerate(shares[row]):
            x, ink = left + column * width, "white" if share > 0.55 else "black"
            shade = tuple((_LIGHT + share * (_DARK - _LIGHT)).astype(int).tolist())
            draw.rectangle((x, y, x + width - 2, y + _CELL - 2), shade)
            draw.text((x + width / 2, y + _CELL / 2 - 11), f"{share:.0%}", ink, font, "mm")
            draw.text(
                (x + width / 2, y + _CELL / 2 + 11), f"({counts[row, column]})", ink, font, "mm"
            )
    picture.save(path, "PNG", compress_level=1)


@cache
def _font() -> ImageFont.FreeTypeFont:
    """Matplotlib's font has far more letters than Pillow's own, and is found without an import."""
    spec = find_spec("matplotlib")
    folder = Path(spec.origin).parent if spec and spec.origin else Path()
    return ImageFont.truetype(folder / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf", 16)
