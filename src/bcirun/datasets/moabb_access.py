"""Running MOABB's loaders in `data_dir`, with TLS on, and offline where asked.

MOABB has no settings for these. It turns TLS checks off, tries a mirror first, and writes to the
user's MNE config. All but a few of its loaders download through one function of pooch, so that is
replaced while a loader runs.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

import mne
import pooch

from bcirun.core.errors import UserError
from bcirun.core.files import replacing
from bcirun.datasets.base import Missing, Progress
from bcirun.datasets.download import Remote, download

_POOCH_DOWNLOAD = pooch.core.stream_download
# MOABB names folders after a file's address, so they changed when a data set moved: today's
# folders, and those that earlier versions made.
_EARLIER_FOLDERS = (
    (r"/~bci/database/", "/database/data-sets/"),
    (r"/gigadb-datasets/live/pub/", "/gigadb/pub/"),
    (r"/zenodo/(\d+)/", r"/record/\1/files/"),
    (r"/files/eegmmidb/1\.0\.0/", "/physiobank/database/eegmmidb/"),
)


class _Absent(BaseException):
    """Stops a loader at its first download. Loaders catch Exception, to try another address."""


@contextmanager
def confined(data_dir: Path, downloader: Callable[..., None]) -> Iterator[None]:
    settings = {
        "MNE_DATA": str(data_dir),
        "MNE_DONTWRITE_HOME": "true",
        "MOABB_DOWNLOAD_PROVIDER": "upstream",
    }

    def reuse_or_download(address: str, path: Path, *rest: Any, **more: Any) -> None:
        if not _reuse_earlier_copy(Path(path), data_dir):
            downloader(address, path, *rest, **more)

    with (
        patch.dict(os.environ, settings),
        patch.object(pooch.core, "stream_download", reuse_or_download),
        mne.use_log_level("error"),
    ):
        level = pooch.get_logger().level
        pooch.get_logger().setLevel("ERROR")
        try:
            yield
        finally:
            pooch.get_logger().setLevel(level)


def data_paths(loader: Any, subject: int) -> Any:
    """The loader's files. Those that MOABB once fetched from its mirror, NEMAR, are reused."""
    from moabb.datasets.download import active_sourcedata_store, nemar_store

    mirror = nemar_store(loader.code, loader.nemar_id) / "sourcedata" if loader.nemar_id else None
    with active_sourcedata_store(mirror):
        return loader.data_path(subject)


def _reuse_earlier_copy(path: Path, data_dir: Path) -> bool:
    """Link to the file, if an earlier MOABB saved it under another name. That name stays."""
    if path.exists() or not path.is_relative_to(data_dir):
        return False
    place = path.relative_to(data_dir).as_posix()
    copies = (data_dir / re.sub(today, earlier, place) for today, earlier in _EARLIER_FOLDERS)
    if (copy := next(filter(Path.is_file, copies), None)) is None:
        return False
    with replacing(path) as draft:
        try:
            draft.hardlink_to(copy)
        except OSError:  # Not every file system has links.
            shutil.copyfile(copy, draft)
    return True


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
