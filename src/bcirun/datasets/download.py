"""Fetching one file: whole and checked, or not at all."""

import hashlib
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bcirun.core.errors import UserError, notify
from bcirun.datasets.base import Progress

CONNECT_SECONDS = 4
SILENCE_SECONDS = 30
OFFLINE_HINT = "To try the command without data, use dataset=simulated."


@dataclass(frozen=True)
class Remote:
    """A file, the addresses that serve it in the order to try them, and its place on disk."""

    addresses: tuple[str, ...]
    destination: Path
    n_bytes: int | None = None
    """Roughly, so that a large download can be announced."""
    sha256: str | None = None
    sha256_is_official: bool = True
    """False if the checksum is that of a copy, so that the original may rightly differ."""

    def instructions(self) -> str:
        return f"Or get it from {' or '.join(self.addresses)} and save it as {self.destination}."


class _Refused(Exception):
    """An address gave something other than the file."""


def download(remote: Remote, progress: Progress) -> None:
    """Save the file from the first address that gives all of it."""
    import requests

    destination = remote.destination
    partial = destination.with_name(f".{destination.name}.{uuid.uuid4().hex[:8]}.part")
    failures = []
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        for address in remote.addresses:
            try:
                with partial.open("wb") as file:
                    digest = _stream(address, file, destination.name, progress)
                _check(remote, digest)
            except (requests.RequestException, _Refused) as error:
                failures.append(f"  {address}: {_reason(error)}")
            else:
                partial.replace(destination)
                return
    except OSError as error:
        raise UserError(
            f"Cannot save {destination}: {error.strerror}. Set data_dir to a folder that you can "
            f"write to, or ask its owner to add the file from {remote.addresses[0]}. {OFFLINE_HINT}"
        ) from error
    finally:
        if partial.exists():
            partial.unlink()
    raise UserError(
        "\n".join([f"Could not download {destination.name}.", *failures])
        + f"\nGet it by other means and save it as {destination}, or set data_dir to a folder "
        f"that has it. {OFFLINE_HINT}"
    )


def _stream(address: str, file: BinaryIO, name: str, progress: Progress) -> str:
    """Write what the address serves, and return its SHA-256."""
    import requests

    with requests.get(
        address,
        stream=True,
        timeout=(CONNECT_SECONDS, SILENCE_SECONDS),
        headers={"Accept-Encoding": "identity"},
    ) as response:
        if not response.ok:
            raise _Refused(f"HTTP {response.status_code} {response.reason}")
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else None
        digest, done = hashlib.sha256(), 0
        for chunk in response.iter_content(1 << 18):
            if not done and chunk.lstrip()[:14].lower().startswith((b"<!doctype html", b"<html")):
                raise _Refused("it gave a web page")
            file.write(chunk)
            digest.update(chunk)
            done += len(chunk)
            progress(name, done, total)
    if not done:
        raise _Refused("it gave an empty file")
    return digest.hexdigest()


def _check(remote: Remote, digest: str) -> None:
    if remote.sha256 in (None, digest):
        return
    if remote.sha256_is_official:
        raise _Refused("the file's checksum is wrong")
    notify(f"{remote.destination} differs from the known copy, whose SHA-256 is {remote.sha256}.")


def _reason(error: Exception) -> str:
    from requests import exceptions

    reasons = {
        exceptions.SSLError: "its TLS certificate could not be verified",
        exceptions.Timeout: "no answer in time",
        exceptions.ChunkedEncodingError: "the transfer was cut off",
        exceptions.ConnectionError: "no connection",
    }
    return next((text for kind, text in reasons.items() if isinstance(error, kind)), str(error))
