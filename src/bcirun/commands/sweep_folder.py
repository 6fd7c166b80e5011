"""Lock a sweep's folder, claim it, and write its tables, report and MLflow runs."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import Timeout

from bcirun.core.files import digest_of, digest_of_file, write_text
from bcirun.results.store import SWEEP_FILES, DamagedFile, Sweep, sweep_lock
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.tracking.mirror import Mirror

_CHECKSUM = ".tables"


@contextmanager
def locked(sweep: Sweep, listener: Listener) -> Iterator[None]:
    lock = sweep_lock(sweep.folder)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        listener.say(f"Another command is running the sweep {sweep.name}. Waiting for it.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def earlier_sweep(sweep: Sweep) -> Sweep | None:
    try:
        return Sweep.read(sweep.folder)
    except DamagedFile:  # Or there is none.
        return None


def take_folder(sweep: Sweep, listener: Listener) -> None:
    """Start the sweep in its folder. Another sweep of the same name is moved aside, not lost."""
    earlier = earlier_sweep(sweep)
    if not earlier and (sweep.folder / "sweep.json").exists():
        aside = sweep.folder.with_name(f"{sweep.folder.name}-damaged-{secrets.token_hex(3)}")
        sweep.folder.rename(aside)
        (aside / "sweep.json").rename(aside / "sweep.json.damaged")
        listener.say(
            f"The sweep.json of {sweep.name} was damaged, so the sweep is written again. "
            f"Its old files are in {aside}."
        )
    elif earlier and earlier.id != sweep.id:
        aside = _folder_aside(earlier)
        for older_copy in (aside, _folder_aside(sweep)):  # Both sweeps now have a newer folder.
            shutil.rmtree(older_copy, ignore_errors=True)
        sweep.folder.rename(aside)
        listener.say(f"The name {sweep.name} held other jobs. That sweep is now {aside.name}.")
    for name in SWEEP_FILES:  # If this command is stopped, they must not pass for its results.
        (sweep.folder / name).unlink(missing_ok=True)
    sweep.write()


def _folder_aside(sweep: Sweep) -> Path:
    return sweep.folder.with_name(f"{sweep.folder.name}-{sweep.id[:8]}")


def write_up(sweep: Sweep, mirror: Mirror, listener: Listener) -> None:
    from bcirun.results.tables import write_tables

    write_tables(sweep)
    write_text(sweep.folder / _CHECKSUM, _tables_digest(sweep))
    sweep.write()
    if sweep.status != "interrupted":
        listener.scores(sweep)
    try:
        if sweep.status != "interrupted":
            from bcirun.report.page import write_report

            write_report([sweep], sweep.folder)
    except Exception as error:
        listener.say(f"The report could not be drawn ({error!r}). The tables are whole.")
    mirror.update()


def has_whole_write_up(sweep: Sweep) -> bool:
    """Whether the report is there, and the tables are as they were written."""
    try:
        written = (sweep.folder / _CHECKSUM).read_text("ascii", errors="replace")
        return written == _tables_digest(sweep) and (sweep.folder / "report.html").exists()
    except OSError:
        return False


def _tables_digest(sweep: Sweep) -> str:
    tables = (sweep.folder / name for name in SWEEP_FILES if name.endswith(".csv"))
    return digest_of([digest_of_file(path) for path in tables if path.exists()])
