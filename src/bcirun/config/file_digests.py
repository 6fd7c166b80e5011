"""Hash a data file. The digest of a large one is kept, so that a rerun need not read it again."""

from contextlib import suppress
from pathlib import Path

from bcirun.core.errors import UserError
from bcirun.core.files import digest_of, digest_of_file, write_text

_LARGE_FILE = 32 << 20
_DIGEST_BYTES = 32


def remembered_digest(output_dir: Path, path: Path) -> str:
    try:
        status = path.stat()
        if status.st_size < _LARGE_FILE or not output_dir.is_dir():
            return digest_of_file(path)
        # Unlike the time of the last write, ctime cannot be set back.
        key = digest_of([str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns])
        note = output_dir / "cache" / "digests" / key
        with suppress(OSError, ValueError):
            if len(known := bytes.fromhex(note.read_text(encoding="ascii"))) == _DIGEST_BYTES:
                return known.hex()
        digest = digest_of_file(path)
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror}.") from None
    with suppress(OSError):
        write_text(note, digest)
    return digest
