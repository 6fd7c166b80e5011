"""Make sure, before any work, that an output can be written and would destroy nothing."""

import tempfile
from pathlib import Path

from bcirun.core.errors import UserError
from bcirun.deploy.decoder_file import HEADER


def require_replaceable(path: Path, kind: str, mark: bytes, at: int = 0) -> None:
    """Refuse a path that cannot be written, or that holds another kind of file.

    `kind` names the output in the message. Such a file has the bytes `mark` at the offset `at`.
    """
    try:
        if path.exists() and not (path.is_file() and _holds(path, mark, at)):
            raise UserError(
                f"{path} is there already and is not {kind}, so it is left alone. "
                "Give --out another file name."
            )
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise UserError(
            f"{path} cannot be written: {error.strerror}. Give --out another place."
        ) from None


def _holds(path: Path, mark: bytes, at: int) -> bool:
    with path.open("rb") as file:
        start = file.read(at + len(mark))
    return not start or start[at:] == mark


def require_decoder_or_nothing(path: Path) -> None:
    first_name_in_a_zip = 30
    require_replaceable(path, "a decoder", HEADER.encode(), first_name_in_a_zip)
