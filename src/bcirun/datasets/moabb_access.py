"""Running MOABB's loaders on our terms: in `data_dir`, with TLS on, and offline where asked.

MOABB has no settings for these. It turns TLS checks off, tries a mirror first, and writes to the
user's MNE config. All but a few of its loaders download through one function of pooch, so that is
replaced while a loader runs.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

import mne
import pooch

from bcirun.core.errors import UserError
from bcirun.datasets.base import Missing, Progress
from bcirun.datasets.download import Remote, download

_POOCH_DOWNLOAD = pooch.core.stream_download


class _Absent(BaseException):
    """Stops a loader at its first download. Loaders catch Exception, to try another address."""


@contextmanager
def confined(data_dir: Path, downloader: Callable[..., None]) -> Iterator[None]:
    settings = {
        "MNE_DATA": str(data_dir),
        "MNE_DONTWRITE_HOME": "true",
        "MOABB_DOWNLOAD_PROVIDER": "upstream",
    }
    with (
        patch.dict(os.environ, settings),
        patch.object(pooch.core, "stream_download", downloader),
        mne.use_log_level("error"),
    ):
        level = pooch.get_logger().level
        pooch.get_logger().setLevel("ERROR")
        try:
            yield
        finally:
            pooch.get_logger().setLevel(level)


def first_missing(list_files: Callable[[], object], data_dir: Path) -> Missing | None:
    """The first thing that a loader would fetch. No connection is opened."""

    def stop_download(address: str, destination: Path, *_: Any, **__: Any) -> NoReturn:
        raise _Absent(Missing(address, Path(destination), None))

    def stop_connection(host: str, *_: Any, **__: Any) -> NoReturn:
        raise _Absent(Missing(f"https://{host}", data_dir, None))

    try:
        with confined(data_dir, stop_download), patch("socket.getaddrinfo", stop_connection):
            list_files()
    except _Absent as absent:
        missing: Missing = absent.args[0]
        return missing
    return None


def checked_downloader(progress: Progress) -> Callable[..., None]:
    """Our own download, behind the signature of pooch's."""

    def fetch(address: str, path: Path, known_hash: str | None, *rest: Any, **more: Any) -> None:
        if not address.startswith(("http://", "https://")):
            _POOCH_DOWNLOAD(address, path, known_hash, *rest, **more)
            return
        download(Remote((address,), Path(path)), progress)
        if not pooch.hashes.hash_matches(path, known_hash):
            Path(path).unlink()
            raise UserError(f"The file from {address} has the wrong checksum. Try again later.")

    return fetch
