"""The bytes of one address, from a server that may throttle, stall or cut the connection.

pooch neither resumes nor reads `Retry-After`, and urllib3 does not retry a body that breaks off,
so the loop is ours.
"""

from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from time import sleep

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

CONNECT_SECONDS = 20
SILENCE_SECONDS = 60
WAITS_SECONDS = (1, 2, 4, 8, 16, 32)
"""The waits after each try in a row that brings no new bytes."""
LONGEST_WAIT_SECONDS = 300
_TRY_AGAIN_STATUSES = (202, 408, 425, 429, 500, 502, 503, 504)

Report = Callable[[str, int, int | None], None]
"""Gets a remark to show after the file's name, the bytes on disk, and the total if it is known."""


class TransferError(Exception):
    """An address did not give the file."""


class _TemporaryError(TransferError):
    def __init__(self, reason: str, retry_after: float = 0, retries: int | None = None) -> None:
        super().__init__(reason)
        self.retry_after = retry_after
        self.retries = len(WAITS_SECONDS) if retries is None else retries


class PartialFile:
    """A download in progress. It can be continued if the server named the file's version."""

    def __init__(self, destination: Path) -> None:
        self.path = destination.with_name(f".{destination.name}.part")
        self._origin = destination.with_name(f".{destination.name}.origin")

    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def can_be_continued(self) -> bool:
        return self._origin.exists() and self.size() > 0

    def version_at(self, address: str) -> str | None:
        """The ETag or date of the bytes on disk, if they came from this address."""
        if not self.can_be_continued():
            return None
        origin, _, file_version = self._origin.read_text("utf-8", "replace").partition("\n")
        return file_version if origin == address else None

    def start(self, address: str, file_version: str | None) -> None:
        self.discard()
        if file_version:
            self._origin.write_text(f"{address}\n{file_version}", "utf-8")

    def discard(self) -> None:
        self._origin.unlink(missing_ok=True)
        self.path.unlink(missing_ok=True)


def transfer(address: str, partial: PartialFile, report: Report) -> None:
    """Fill `partial` with the whole file, or raise `TransferError`."""
    failures, most_bytes = 0, partial.size() if partial.version_at(address) else 0
    while True:
        size_before = partial.size()
        try:
            _try_once(address, partial, report)
            return
        except _TemporaryError as error:
            if size_before != partial.size() > most_bytes:
                failures, most_bytes = 0, partial.size()
            if error.retry_after > LONGEST_WAIT_SECONDS:
                minutes = error.retry_after / 60
                raise TransferError(f"{error}; it asks to wait {minutes:.0f} minutes") from error
            if failures >= error.retries:
                raise TransferError(f"{error}, in {failures + 1} tries") from error
            wait = max(WAITS_SECONDS[failures], error.retry_after)
            report(f" ({error}; next try in {wait:.0f} s)", partial.size(), None)
            sleep(wait)
            failures += 1


def _try_once(address: str, partial: PartialFile, report: Report) -> None:
    known_version = partial.version_at(address)
    headers = {"User-Agent": f"bci-run/{version('bci-run')}", "Accept-Encoding": "identity"}
    if known_version:
        headers |= {"Range": f"bytes={partial.size()}-", "If-Range": known_version}
    with _request(address, headers) as response:
        if known_version and response.status_code in (206, 416):
            total = _require_the_rest(response, partial, known_version)
        else:
            _require_the_whole(response)
            partial.start(address, _file_version(response))
            total = _number(response.headers.get("Content-Length", ""))
        _append(response, partial, None if _is_compressed(response) else total, report)


def _request(address: str, headers: dict[str, str]) -> requests.Response:
    timeout = (CONNECT_SECONDS, SILENCE_SECONDS)
    try:
        return requests.get(address, headers=headers, stream=True, timeout=timeout)
    except requests.exceptions.SSLError as error:
        raise _TemporaryError("its TLS certificate could not be verified", retries=1) from error
    except requests.ReadTimeout as error:
        raise _TemporaryError("no answer in time", retries=2) from error
    except requests.ConnectionError as error:
        # A machine that is offline should learn so soon, but a started transfer tries longer.
        raise _TemporaryError("no connection", retries=None if "Range" in headers else 2) from error
    except (requests.RequestException, ValueError) as error:
        raise TransferError(str(error)) from error


def _require_the_whole(response: requests.Response) -> None:
    status = f"HTTP {response.status_code} {response.reason}"
    if response.status_code in _TRY_AGAIN_STATUSES:
        retry_after = 0.0
        with suppress(InvalidHeader):
            retry_after = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
        if response.status_code == 202:
            status += ": the file is not ready, or is given only to a browser"
        raise _TemporaryError(status, retry_after)
    if response.status_code != 200:
        raise TransferError(status)


def _require_the_rest(
    response: requests.Response, partial: PartialFile, known_version: str
) -> int | None:
    """The size of the whole file, if the response continues the bytes on disk."""
    span, _, total = response.headers.get("Content-Range", "").partition("/")
    continues = span.startswith(f"bytes {partial.size()}-") and _number(total) is not None
    # Some servers ignore If-Range, and would send the rest of another version.
    if not continues or _file_version(response) != known_version:
        partial.discard()
        raise _TemporaryError("the transfer could not be continued")
    return _number(total)


def _append(
    response: requests.Response, partial: PartialFile, total: int | None, report: Report
) -> None:
    done = partial.size()
    try:
        with partial.path.open("ab") as file:
            for chunk in response.iter_content(1 << 16):
                if not done and chunk.lstrip().lower().startswith((b"<!doctype html", b"<html")):
                    raise TransferError("it gave a web page")
                done += file.write(chunk)
                report("", done, total)
    except requests.RequestException as error:
        raise _TemporaryError("the transfer stalled or was cut off") from error
    if total is not None and done != total:
        raise _TemporaryError("the transfer was cut off")
    if not done:
        raise TransferError("it gave an empty file")


def _file_version(response: requests.Response) -> str | None:
    """What `If-Range` takes: a strong ETag, or else the date of the last change."""
    if _is_compressed(response):  # A range would count the compressed bytes.
        return None
    etag = response.headers.get("ETag", "")
    return etag if etag.startswith('"') else response.headers.get("Last-Modified")


def _is_compressed(response: requests.Response) -> bool:
    return response.headers.get("Content-Encoding", "identity") != "identity"


def _number(text: str) -> int | None:
    return int(text) if text.isdecimal() else None
