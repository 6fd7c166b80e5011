"""Fetching one file: whole and checked, or not at all."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from bcirun.core.errors import UserError, notify
from bcirun.core.files import digest_of_file
from bcirun.datasets.base import Progress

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
    """False if the checksum is that of a copy, so that the original may differ from it."""

    def instructions(self) -> str:
        return f"Or get it from {' or '.join(self.addresses)} and save it as {self.destination}."


def download(remote: Remote, progress: Progress) -> None:
    """Save the file from the first address that gives all of it."""
    destination = remote.destination
    lock = destination.with_name(f".{destination.name}.lock")
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        was_absent = not destination.exists()
        with FileLock(lock):
            # Another command may have fetched the file while this one waited.
            if not (was_absent and destination.exists()):
                _download_locked(remote, progress)
    except OSError as error:
        raise UserError(
            f"Cannot save {destination}: {error.strerror}. Set data_dir to a folder that you can "
            f"write to, or ask its owner to add the file from {remote.addresses[0]}. {OFFLINE_HINT}"
        ) from error
    # Some of MOABB's loaders take every file in their folder for data.
    with suppress(OSError):
        lock.unlink()


def _download_locked(remote: Remote, progress: Progress) -> None:
    from bcirun.datasets.transfer import PartialFile, TransferError, transfer

    destination, partial = remote.destination, PartialFile(remote.destination)

    def report(remark: str, done: int, total: int | None) -> None:
        progress(destination.name + remark, done, total)

    failures = []
    try:
        # The address that gave a part of the file is asked first, so that the part is not lost.
        for address in sorted(remote.addresses, key=lambda each: not partial.version_at(each)):
            try:
                transfer(address, partial, report)
            except TransferError as error:
                failures.append(f"  {address}: {error}")
                continue
            if _is_acceptable(remote, partial.path):
                partial.path.replace(destination)
                return
            failures.append(f"  {address}: the file's checksum is wrong")
            partial.discard()
    finally:
        if not partial.can_be_continued():
            partial.discard()
    if partial.can_be_continued():
        failures.append(f"Run the command again to go on from {partial.size() / 1e6:.1f} MB.")
    raise UserError(
        "\n".join([f"Could not download {destination.name}.", *failures])
        + f"\nYou can get it by other means and save it as {destination}, or set data_dir to a "
        f"folder that has it. {OFFLINE_HINT}"
    )


def _is_acceptable(remote: Remote, path: Path) -> bool:
    if remote.sha256 is None or remote.sha256 == digest_of_file(path):
        return True
    if not remote.sha256_is_official:
        notify(
            f"{remote.destination} differs from the known copy, whose SHA-256 is {remote.sha256}."
        )
    return not remote.sha256_is_official
