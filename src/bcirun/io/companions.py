"""The data and marker files that belong to a header file."""

import re
from pathlib import Path, PureWindowsPath

from bcirun.core.errors import notify


def named_in_header(path: Path) -> dict[str, str]:
    """The `DataFile` and `MarkerFile` of a BrainVision header."""
    header = path.read_bytes()
    encoding = "utf-8" if re.search(rb"Codepage=UTF-8", header, re.I) else "latin-1"
    lines = re.findall(rb"^(Data|Marker)File=[ \t]*(\S.*?)\s*$", header, re.M | re.I)
    return {
        f"{kind.decode().title()}File": name.decode(encoding, "replace").replace("$b", path.stem)
        for kind, name in lines
    }


def companion_file(header: Path, name: str | None, suffix: str) -> Path | None:
    """The file that goes with a header, if there is one.

    A header that was copied or renamed still names the old file. A file of its own name wins.
    """
    named = header.parent / (name or "")
    written = PureWindowsPath(name or "")
    own = header.with_suffix(written.suffix or suffix)
    if not own.is_file():
        return next((path for path in (named, named.parent / written.name) if path.is_file()), None)
    if name and written.name.lower() != own.name.lower():
        notify(
            f"{header.name} names {name}, but {own.name} is beside it and is read instead. "
            f"If that is wrong, move {own.name} away."
        )
    return own
