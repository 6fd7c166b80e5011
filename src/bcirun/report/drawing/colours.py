"""Colours that stay apart for colour-blind readers, after Okabe and Ito."""

from collections.abc import Sequence

BLUE, RED, GREEN, AMBER = "#0072b2", "#d55e00", "#009e73", "#e69f00"
PINK, SKY = "#cc79a7", "#56b4e9"
INK, GREY, SILVER, MIST, WHITE = "#1c2430", "#5d6775", "#b9c0c9", "#e9ecf0", "#ffffff"

_SERIES = (BLUE, AMBER, GREEN, PINK, SKY, RED, INK, GREY)
_RAMP = ((243, 248, 253), (158, 202, 225), (49, 130, 189), (8, 48, 107))


def series_colour(index: int, palette: Sequence[str] = _SERIES) -> str:
    return palette[index % len(palette)]


def shade(share: float) -> str:
    """From near white at 0 to dark blue at 1, so that it reads in grey too."""
    place = min(max(share, 0), 1) * (len(_RAMP) - 1)
    step = min(int(place), len(_RAMP) - 2)
    ends = zip(_RAMP[step], _RAMP[step + 1], strict=True)
    return "#" + bytes(round(a + (place - step) * (b - a)) for a, b in ends).hex()


def ink_on(share: float) -> str:
    """The colour of text over `shade(share)`."""
    return WHITE if share > 0.6 else INK
