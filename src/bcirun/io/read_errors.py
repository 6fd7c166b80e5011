"""Turning a parser's failure into a message that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bcirun.core.errors import UserError


def damaged(path: Path, reason: str) -> UserError:
    return UserError(
        f"{path} cannot be read: {reason.rstrip('.')}. It may be cut short, damaged or of another "
        "format. Replace it with a good copy; a downloaded file is fetched again once deleted."
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A damaged file can make a parser raise any exception, so every kind is caught."""
    try:
        yield
    except (UserError, MemoryError):
        raise
    except PermissionError as error:
        raise UserError(f"You have no permission to read {error.filename or path}.") from error
    except Exception as error:
        if isinstance(error, ImportError) or "pip install" in str(error):
            raise UserError(
                f"The reader for {path.name} is not installed: {str(error).splitlines()[0]} "
                "Install bci-run with its `formats` extra."
            ) from error
        detail = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip()
        raise damaged(path, detail.partition("\n")[0][:300] or type(error).__name__) from error
