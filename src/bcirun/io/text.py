"""A text table as people save it: any separator, decimal mark and encoding, with a title on top."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.io.read_errors import reading

MAX_BYTES = 4 * 10**9
_HEAD_LINES = 300
_SEPARATORS = ("\t", ";", "|", ",", " ")
# A spreadsheet's errors, such as #N/A and #DIV/0!, are not comments.
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_DIGIT_SPACES = "[ '\u2019\u00a0\u202f]"
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019\s]*(e[-+]?\d+)?", re.I)
_UNIT = r"[mu\u00b5\u03bcn]?[vs]|secs?|seconds?|msec|(?:micro|milli)(?:volts?|seconds?)|volts?"
_UNIT_IN_NAME = re.compile(rf"(.+?)(?:\s*[(\[]\s*({_UNIT})\s*[)\]]|[\s_]+({_UNIT}))", re.I)
TRIAL_NUMBER = re.compile(r"trial(id|index|number|num|no|nr)?")
"""The key of a column that numbers the trials."""


def key_of(name: str) -> str:
    """A column's name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as `C3 (mV)`. The V of `EOG_V` means vertical."""
    match = _UNIT_IN_NAME.fullmatch(heading)
    if not match or re.fullmatch(r".*eog[\s_]+v", heading, re.I):
        return heading, ""
    return match[1], match[2] or match[3]


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    names: list[str]
    """The columns' names, without their units. Empty where a column has none."""
    units: list[str]
    cells: pd.DataFrame
    """Indexed by line number, with columns numbered from 0."""
    decimal: str
    title: str
    """The text above the header."""

    def key(self, column: int) -> str:
        return key_of(self.names[column])

    def is_text(self, column: int) -> bool:
        filled = self.cells[column].dropna()[:_HEAD_LINES].astype(str).str.strip()
        filled = filled[~filled.str.lower().isin(_MISSING)]
        return 2 * sum(map(_is_number, filled)) < len(filled)

    def values(self, column: int) -> NDArray[Any]:
        cells = self.cells[column]
        return cells.to_numpy() if cells.dtype.kind in "if" else cells.to_numpy(dtype=object)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """NaN for an empty cell. Anything else that is not a number is refused, by line."""
        cells = self.cells[column]
        if cells.dtype.kind in "if":
            return cells.to_numpy(dtype=np.float64)
        text = cells.fillna("").astype(str).str.strip().str.replace("\u2212", "-")
        mark, group = (r"\.", ",") if self.decimal == "." else (",", r"\.")
        # Remove thousands separators, but only where they cannot be decimal marks.
        is_grouped = text.str.fullmatch(
            rf"[-+]?\d{{1,3}}(({group}\d{{3}})+{mark}\d+|({_DIGIT_SPACES}\d{{3}})+({mark}\d+)?)"
        )
        plain = text.mask(is_grouped, text.str.replace(f"{group}|{_DIGIT_SPACES}", "", regex=True))
        if self.decimal == ",":
            plain = plain.str.replace(".", "?").str.replace(",", ".")
        numbers = pd.to_numeric(plain, errors="coerce")
        wrong = numbers.isna() & ~text.str.lower().isin(_MISSING)
        if wrong.any():
            line = wrong.idxmax()
            raise UserError(
                f"{self.path}, line {line}: {text[line][:40]!r} in column "
                f"{self.names[column] or column + 1} is not a number like 12{self.decimal}5. "
                "Fix the cell, or leave it empty."
            )
        return numbers.to_numpy(dtype=np.float64, na_value=np.nan)


def read_table(path: Path, n_rows: int | None = None) -> Table:
    with reading(path):
        if (size := path.stat().st_size) > MAX_BYTES:
            raise UserError(
                f"{path} has {size / 1e9:.1f} GB, and the limit for a text file is "
                f"{MAX_BYTES / 1e9:g} GB. Split it into runs, or save it as EDF or FIF."
            )
        try:
            return _parse(path, _encoding(path), n_rows)
        except UnicodeDecodeError:
            return _parse(path, "cp1252", n_rows)


def text_rows(path: Path) -> list[list[str]]:
    """The cells of a small file, which need not hold numbers. Empty rows are left out."""
    with reading(path):
        lines = path.read_text(_encoding(path), errors="replace").splitlines()
        # In a single column, a space is a part of a label.
        separator = _separator(lines[:_HEAD_LINES]).replace(" ", ",")
        return [row for line in lines if any(row := _split(line, separator))]


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(2)
    return "utf-16" if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"


def _parse(path: Path, encoding: str, n_rows: int | None) -> Table:
    with path.open(encoding=encoding) as file:
        lines = [line.rstrip("\n") for line in islice(file, _HEAD_LINES)]
    separator = _separator(lines)
    rows = [_split(line, separator) for line in lines]
    start = _first_data_row(rows, path)
    body = [row for row in rows[start:] if _is_body(row)]
    header, names, units = _header(rows[:start], body)
    decimal = _decimal_mark(body)
    if names and _has_row_names(body, len(names)):
        names, units = ["", *names], ["", *units]
    width = max(len(names), *map(len, body))

    with path.open(encoding=encoding) as file:
        for _ in range(start):
            file.readline()
        try:
            cells = pd.read_csv(
                file,
                sep=r"\s+" if separator == " " else separator,
                decimal="." if separator == "," else decimal,
                names=range(width),
                nrows=n_rows,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            if line := re.search(r"fields in line (\d+)", str(error)):
                raise _too_wide(path, start + int(line[1])) from error
            raise
    cells.index += start + 1
    cells = _without_notes(cells)
    if names and len(beyond := cells.iloc[:, len(names) :].dropna(how="all")):
        raise _too_wide(path, beyond.index[0])
    while not names and width > 1 and cells[width - 1].isna().all():  # A separator ends each line.
        cells, width = cells.drop(columns=width - 1), width - 1
    blanks = [""] * width
    names, units = (names + blanks)[:width], (units + blanks)[:width]
    return Table(path, names, units, cells, decimal, "\n".join(lines[:header]))


def _has_row_names(body: list[list[str]], n_names: int) -> bool:
    """R's write.table numbers the rows from 1, and gives that column no heading."""
    return len(body) > 2 and all(
        len(row) == n_names + 1 and row[0] == str(number) and row[-1]
        for number, row in enumerate(body, start=1)
    )


def _too_wide(path: Path, line: int) -> UserError:
    return UserError(
        f"{path}, line {line}, has more cells than the table has columns. Give every column a "
        "name, and do not use the separator within a cell, as a decimal comma would."
    )


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str:
    """The first separator that splits most lower lines. Commas come late: they may be decimals."""
    filled = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    lower = filled[len(filled) // 2 :]
    for separator in _SEPARATORS:
        if 2 * sum(len(_split(line, separator)) > 1 for line in lower) > len(lower):
            return separator
    return ","


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_body(row: list[str]) -> bool:
    return any(map(_is_number, row)) and not _COMMENT.match(row[0])


def _first_data_row(rows: list[list[str]], path: Path) -> int:
    """The first row that has numbers where the lower rows have them."""
    body = [row for row in rows if _is_body(row)]
    lower = body[len(body) // 2 :]
    counts = Counter(i for row in lower for i, cell in enumerate(row) if _is_number(cell))
    numeric = [column for column, count in counts.items() if 2 * count > len(lower)]
    is_below_header = False
    for place, row in enumerate(rows):
        cells = [row[column] for column in numeric if column < len(row)]
        n_numbers = sum(_is_number(cell) or cell.lower() in ("nan", "inf") for cell in cells)
        n_words = sum(not _is_number(c) and c.lower() not in (*_MISSING, "inf") for c in cells)
        if not any(row):
            continue
        has_numbers = n_numbers >= max(1, n_words) and _is_body(row)
        if is_below_header and (has_numbers or _lacks_its_numbers(row, cells)):
            return place
        # Channels may be named by numbers.
        is_numbering = len(row) > 2 and any(
            list(filter(None, row)) == [str(first + i) for i in range(sum(map(bool, row)))]
            for first in (0, 1)
        )
        # A bad cell does not make a row of measurements a header.
        n_fractions = sum(_is_number(cell) and not cell.isdecimal() for cell in cells)
        if 2 * n_numbers > len(numeric) and n_fractions >= 3 * n_words and not is_numbering:
            return place
        is_below_header = 2 * n_words > len(numeric) and len(row) > max(*numeric, 1)
    raise UserError(f"{path} holds no table of numbers in its first {_HEAD_LINES} lines.")


def _lacks_its_numbers(row: list[str], cells: list[str]) -> bool:
    """Whether it is a row of data, such as an event with no onset. `cells` should hold numbers."""
    if len(row) < 2 or _COMMENT.match(row[0]) or "-" in cells:
        return False
    has_unit = any(re.fullmatch(_UNIT, cell.strip("()[]"), re.I) for cell in cells)
    says_missing = any(cell and cell.lower() in _MISSING for cell in cells)
    return not has_unit and (says_missing or not any(cells))


def _header(above: list[list[str]], body: list[list[str]]) -> tuple[int, list[str], list[str]]:
    """The header's row number, and the columns' names and units. Without one there are none."""
    n_filled = np.median([sum(map(bool, row)) for row in body])
    units: list[str] = []
    for place, row in reversed(list(enumerate(above))):
        is_comment = bool(row and _COMMENT.match(row[0]))
        if is_comment:
            first = row[0].lstrip("#% ")
            row = [first, *row[1:]] if first else row[1:]
        filled = [cell.strip("()[]") for cell in row if cell.strip("-=_ ")]
        if 2 * len(filled) <= n_filled or (is_comment and len(row) != len(body[0])):
            continue
        if not units and 2 * sum(bool(re.fullmatch(_UNIT, cell, re.I)) for cell in filled) > len(
            filled
        ):
            units = [cell.strip("()[]") for cell in row]
            continue
        units += [""] * (len(row) - len(units))
        names = list(row)
        for column, (name, unit) in enumerate(map(split_unit, row)):
            names[column], units[column] = name, unit or units[column]
        return place, names, units
    return len(above), [], units


def _decimal_mark(body: list[list[str]]) -> str:
    last_marks = (re.findall("[.,]", cell)[-1:] for row in body for cell in row if _is_number(cell))
    counts = Counter(mark for marks in last_marks for mark in marks)
    return "," if counts[","] > counts["."] else "."


def _without_notes(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells without empty rows, comment lines, and the notes below the table."""
    first = cells[0]
    if first.dtype.kind not in "if":
        text = first.fillna("").astype(str).str.strip()
        cells[0] = first.mask(text == "")
        cells = cells[~text.str.match(_COMMENT.pattern)]
    cells = cells.dropna(how="all")
    while len(cells) and not any(_is_number(str(cell)) for cell in cells.iloc[-1]):
        cells = cells.iloc[:-1]
    return cells
