"""Working files: quick to read, checked for damage, and unable to run code.

They hold the cache and the folds of unfinished jobs. Neither outlives a version of the code.
"""

import pickle
import zlib
from pathlib import Path
from typing import IO, Any

from bcirun.core.files import replacing

_CHUNK = 1 << 22
_RESIDUE = 0x2144DF1C  # The CRC-32 of any bytes that are followed by their own CRC-32.
_FOREIGN_NAMES = {
    "builtins": ("set", "frozenset"),
    "collections": ("Counter",),
    "numpy": ("dtype", "ndarray"),
    "numpy._core.multiarray": ("_reconstruct", "scalar"),
    "numpy._core.numeric": ("_frombuffer",),
}
_OWN_MODULES = (
    "bcirun.core.recording",
    "bcirun.core.samples",
    "bcirun.tasks.",
    "bcirun.evaluation.",
    "bcirun.core.diagnostics",
)


class Damaged(Exception):
    pass


def write_blob(path: Path, value: Any) -> None:
    with replacing(path) as draft, draft.open("w+b") as file:
        pickle.dump(value, file, protocol=5)
        file.write(_checksum(file).to_bytes(4, "little"))


def read_blob(path: Path) -> Any:
    with path.open("rb") as file:
        if _checksum(file) != _RESIDUE:
            raise Damaged(path)
        file.seek(0)
        try:
            return _DataOnly(file).load()
        except (pickle.UnpicklingError, EOFError) as error:
            raise Damaged(path) from error


def _checksum(file: IO[bytes]) -> int:
    file.seek(0)
    checksum = 0
    while chunk := file.read(_CHUNK):
        checksum = zlib.crc32(chunk, checksum)
    return checksum


class _DataOnly(pickle.Unpickler):
    """Result folders are passed around, so a file in one may name only arrays and our records."""

    def find_class(self, module: str, name: str) -> Any:
        if name in _FOREIGN_NAMES.get(module, ()):
            return super().find_class(module, name)
        if module.startswith(_OWN_MODULES) and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")
