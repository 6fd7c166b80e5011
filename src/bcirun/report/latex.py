"""Text and tables for pdflatex. They need no package, and fit the `article` class's page."""

# ruff: noqa: RUF001 - the look-alike signs are what this module translates

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache

from bcirun.results.text_table import Best

_LINE_POINTS = 340.0
"""The text of the article class is 345 points wide."""
_COLUMN_POINTS = 215.0
"""A table wider than this spans both columns of a page that has two."""
_GAP_POINTS = 8.0
_WRAPPED_POINTS = 85.0
_LINES_PER_PAGE = 48
_LONGEST_WORD = 14
_LONGEST_CELL = 300

_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": r"\`{}",
    # After a line's end, a bracket or a star would be read as its argument.
    "[": "{[}", "]": "{]}", "*": "{*}",
    "·": r"$\cdot$", "±": r"$\pm$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "−": "$-$",
    "²": "$^2$", "°": r"$^\circ$", "µ": r"$\mu$", "…": r"\dots{}", "–": "--", "—": "---",
    "“": "``", "”": "''", "‘": "`", "’": "'", "ß": r"\ss{}", "ı": r"\i{}",
    "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}",
}  # fmt: skip
_SIGNS |= {
    letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_POINTS = {
    sign: points
    for signs, points in (
        (" .,:;'![]|il", 2.9),
        ("()fjtrsI", 4.1),
        ("-", 6.7),
        ("0123456789abcdeghknopquvxyz_/*?${}\\~^`", 5.0),
        ("mwMW%@<>=+&#", 10.2),
    )
    for sign in signs
}
"""Each sign's width at most, in Computer Modern of 8 points. Capitals have up to 7.7."""


def escaped(text: str, longest: int = _LONGEST_WORD) -> str:
    """The text as text. A word of more than `longest` signs may be broken, so that it fits."""
    words = (_pieces(word, longest) for word in _printable(text).split())
    return " ".join(
        r"\allowbreak{}".join("".join(map(_sign, piece)) for piece in pieces) for pieces in words
    )


def tables(
    title: str,
    note: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[str]],
    numeric: Sequence[bool],
    n_summary_rows: int = 0,
) -> str:
    """One table, or several if it is too wide or too long. Each repeats the first column."""
    head, *body = ([_cut(cell) for cell in row] for row in (columns, *rows))
    # A caption is in a larger type, and may have only a column's width.
    room = _LINES_PER_PAGE - 1.5 * _n_lines(title, 140) - _n_lines(note, _COLUMN_POINTS)
    parts = [
        (widths, page)
        for widths in min(_column_groups(head, body, 1), _column_groups(head, body, 0.7), key=len)
        for page in _pages(head, body, widths, room)
    ]
    texts = []
    for number, (widths, page) in enumerate(parts, 1):
        caption = title + (f" (part {number} of {len(parts)})" if len(parts) > 1 else "")
        is_wide = sum(widths.values()) + _GAP_POINTS * len(widths) > _COLUMN_POINTS
        kind = "table*" if is_wide else "table"
        lines = [
            rf"\begin{{{kind}}}[tp]",
            r"\centering",
            rf"\caption{{{escaped(caption)}}}",
            r"\medskip\fontsize{8}{10}\selectfont\setlength{\tabcolsep}{4pt}",
            rf"\begin{{tabular}}{{{''.join(f'p{{{width:.0f}pt}}' for width in widths.values())}}}",
            r"\hline",
            _line(head, widths, numeric),
            r"\hline",
        ]
        for place in page:
            lines += [r"\hline"] * (place == len(body) - n_summary_rows)
            lines.append(_line(body[place], widths, numeric))
        lines += [r"\hline", r"\end{tabular}"]
        lines += [rf"\par\smallskip {escaped(note)}"] * bool(note)
        # LaTeX holds back only so many floats.
        lines += [rf"\end{{{kind}}}", *[r"\clearpage"] * (number % 10 == 0)]
        texts.append("\n".join(lines) + "\n")
    return "\n".join(texts)


def _line(cells: Sequence[str], widths: dict[int, float], numeric: Sequence[bool]) -> str:
    def cell(place: int) -> str:
        text = escaped(cells[place])
        text = re.sub(r"(?<![\w-])-(?=\d)", "$-$", text) if numeric[place] else text
        text = rf"\textbf{{{text}}}" if isinstance(cells[place], Best) else text
        return (r"\raggedleft " if numeric[place] else r"\raggedright ") + text

    return " & ".join(map(cell, widths)) + r" \tabularnewline"


def _column_groups(
    head: Sequence[str], body: Sequence[Sequence[str]], squeeze: float
) -> list[dict[int, float]]:
    """The columns that share a table, each with its width in points.

    With a `squeeze` below 1, more cells wrap, so that fewer tables may be needed.
    """
    least, most = [], []
    for name, *cells in zip(head, *body, strict=True):
        words = {word for cell in {name, *cells} for word in _printable(cell).split()}
        unbroken = max((_width(piece) for word in words for piece in _pieces(word)), default=0)
        widest = max(map(_width, set(cells)), default=0)
        least.append(
            max(unbroken, squeeze * min(max(widest, _width(name) / 3), _WRAPPED_POINTS), 12)
        )
        most.append(max(least[-1], widest, _width(name)))

    def room(group: Sequence[int]) -> float:
        return _LINE_POINTS - sum(least[place] + _GAP_POINTS for place in group)

    groups = [[0]]
    for place in range(1, len(head)):
        if len(groups[-1]) > 1 and room([*groups[-1], place]) < 0:
            groups.append([0])
        groups[-1].append(place)

    def widths(group: Sequence[int]) -> dict[int, float]:
        wanted = sum(most[place] - least[place] for place in group)
        share = min(max(room(group), 0) / wanted, 1) if wanted else 0
        return {place: least[place] + share * (most[place] - least[place]) for place in group}

    return list(map(widths, groups))


def _pages(
    head: Sequence[str], body: Sequence[Sequence[str]], widths: dict[int, float], room: float
) -> Iterator[range]:
    """The rows that share a table, which has room for so many lines."""

    def n_lines(row: Sequence[str]) -> int:
        return max(_n_lines(row[place], width) for place, width in widths.items())

    start, used = 0, n_lines(head)
    for place, row in enumerate(body):
        if used + n_lines(row) > room and place > start:
            yield range(start, place)
            start, used = place, n_lines(head)
        used += n_lines(row)
    yield range(start, len(body))


@lru_cache(maxsize=4096)
def _n_lines(text: str, width: float) -> int:
    if _width(text) <= width:
        return 1
    count, used = 1, 0.0
    for piece in (piece for word in _printable(text).split() for piece in _pieces(word)):
        if used and used + _width(piece) > width:
            count, used = count + 1, 0
        used += _width(piece + " ")
    return count


def _pieces(word: str, longest: int = _LONGEST_WORD) -> list[str]:
    """Broken after its punctuation, where it has some."""
    return [word] if len(word) <= longest else re.findall(r"[^_/=.,-]{1,12}[_/=.,-]?|.", word)


def _width(text: str) -> float:
    widths = (_POINTS.get(sign, 7.7 if sign.isascii() else 10.2) for sign in _printable(text))
    return 1 + sum(widths)


def _cut(cell: str) -> str:
    return cell if len(cell) <= _LONGEST_CELL else cell[:_LONGEST_CELL] + "…"


def _printable(text: str) -> str:
    """What pdflatex has no letter for is given by its number, as in [U+5DE6]."""
    if text.isascii() and text.isprintable():
        return text
    signs = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(sign if _sign(sign) else f"[U+{ord(sign):04X}]" for sign in signs)


def _sign(sign: str) -> str:
    if sign in _SIGNS or (sign.isascii() and sign.isprintable()):
        return _SIGNS.get(sign, sign)
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return ""
