"""Working files: quick to read, checked for damage, and unable to run code.

They hold the cache and the folds of unfinished jobs. Neither outlives a version of the code.
"""

import pickle
from hashlib import file_digest
from pathlib import Path
from typing import IO, Any

from xxhash import xxh3_64

from bcirun.core.files import replacing

_CHECKSUM_BYTES = 8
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
    """The file holds a checksum, and then the pickle that it covers."""
    with replacing(path) as draft, draft.open("wb") as file:
        file.seek(_CHECKSUM_BYTES)
        pickle.dump(value, writer := _SummingWriter(file), protocol=5)
        file.seek(0)
        file.write(writer.checksum.digest())


def read_blob(path: Path) -> Any:
    with path.open("rb") as file:
        if file.read(_CHECKSUM_BYTES) != file_digest(file, xxh3_64).digest():
            raise Damaged(path)
        file.seek(_CHECKSUM_BYTES)
        try:
            return _DataOnly(file).load()
        except (pickle.UnpicklingError, EOFError) as error:
            raise Damaged(path) from error


class _SummingWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.checksum = file, xxh3_64()

    def write(self, data: Any) -> None:
        raw = pickle.PickleBuffer(data).raw()  # An array's bytes, in C or Fortran order.
        self.checksum.update(raw)
        self.file.write(raw)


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
