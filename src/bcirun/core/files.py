"""Write files so that none is ever seen half-written, and users' text stays text."""

import csv
import json
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

_UNSAFE_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"/\\|?*%]|^\.|[. ]$')
_LONGEST_NAME_BYTES = 120


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a place to write, and moves it to `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        yield draft
        os.replace(draft, path)  # noqa: PTH105 - Path.replace reads as text replacement
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any, indent: int | None = 1) -> None:
    write_text(path, json.dumps(value, indent=indent, ensure_ascii=False, default=_plain))


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Missing values are empty, and text that a spreadsheet would run gets an apostrophe."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in rows)


def safe_name(text: str) -> str:
    """The text as one file name, with whatever a path would act on written as %XX."""
    name = _UNSAFE_IN_A_NAME.sub(lambda match: f"%{ord(match[0]):02X}", text)
    if len(name.encode()) <= _LONGEST_NAME_BYTES:
        return name
    return (
        f"{name.encode()[: _LONGEST_NAME_BYTES - 9].decode(errors='ignore')}-{digest_of(text)[:8]}"
    )


def digest_of(value: Any) -> str:
    """A hash of plain values. The order of a mapping counts, as it sets the order of classes."""
    return sha256(json.dumps(value, default=_plain).encode()).hexdigest()


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        runs = value.startswith(("=", "+", "-", "@", "\t", "\r")) and not re.fullmatch(
            r"[-+][\d.]+", value
        )
        return "'" + value if runs else value
    return "" if value is None or value != value else value


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
