"""The commands that read a result folder and train nothing."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from filelock import Timeout

from bcirun.commands.data import in_bytes
from bcirun.config.expand import read_settings
from bcirun.core.errors import UserError
from bcirun.core.files import digest_of
from bcirun.results.store import DamagedFile, Store, Sweep, sweep_lock
from bcirun.sweeps.cache import open_cache
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.tracking.backend import Backend
from bcirun.sweeps.tracking.mirror import catch_up
from bcirun.sweeps.tracking.ui import HOST, first_page, server_command


def past_sweeps(overrides: Sequence[str]) -> list[dict[str, str]]:
    return list(map(_row, _sweep_folders(Store(read_settings(overrides).output_dir))))


def redraw(names: Sequence[str], overrides: Sequence[str], formats: Sequence[str] = ()) -> Path:
    """Write the report of these sweeps again, or of the latest one. Returns its folder."""
    from bcirun.report.page import write_report
    from bcirun.results.tables import write_tables

    store = Store(read_settings(overrides).output_dir)
    sweeps = [store.find(name) for name in names] or [Sweep.read(_sweep_folders(store)[-1])]
    for sweep in sweeps:
        lost = [entry.job for entry in sweep.entries if not sweep.store.job(entry.job).status]
        if lost and sweep.status in ("done", "failed"):
            job = sweep.store.job(lost[0])
            raise UserError(
                f"{job.folder / (job.damaged_file() or '')} is missing or damaged. "
                f"Copy the whole result folder, or run it again: {sweep.command}"
            )
    if len(sweeps) == 1:
        folder = sweeps[0].folder
        write_tables(sweeps[0])
    else:
        folder = store.root / "comparisons" / digest_of([sweep.id for sweep in sweeps])[:8]
    write_report(sweeps, folder, formats)
    return folder


def ui_server(overrides: Sequence[str], port: int, listener: Listener) -> tuple[str, list[str]]:
    """The UI's address, and the command that serves it, unless a server does already."""
    settings = read_settings(overrides)
    store, backend = Store(settings.output_dir), Backend(settings.output_dir, settings.tracking_uri)
    if not backend.given_uri and not backend.database.exists():
        _sweep_folders(store)  # This raises if there is nothing to show.
    store.require_writable()
    backend.require_sound(every_page=True)
    catch_up(store, backend, listener)
    if backend.is_server:
        page = first_page(backend, store) if backend.uri.startswith("http") else ""
        return backend.uri.rstrip("/") + page, []
    command = server_command(backend, port)
    return f"http://{HOST}:{port}{first_page(backend, store)}", command


def cache_usage(overrides: Sequence[str], clear: bool) -> tuple[list[dict[str, str]], str]:
    settings = read_settings(overrides)
    cache = open_cache(settings.output_dir, settings.cache_max_gb)
    usage = cache.usage()
    total = in_bytes(sum(size for _, size in usage.values()))
    rows = [
        {"stage": stage, "entries": str(n), "size": in_bytes(size)}
        for stage, (n, size) in usage.items()
    ]
    if clear:
        cache.clear()
        return rows, f"Cleared {total} from {cache.folder}"
    return rows, f"{total} of {in_bytes(cache.max_bytes)} in {cache.folder}"


def _sweep_folders(store: Store) -> list[Path]:
    if not (folders := store.sweep_folders()):
        raise UserError(f"There are no sweeps in {store.root}. Run one, or set output_dir.")
    return folders


def _row(folder: Path) -> dict[str, str]:
    try:
        sweep = Sweep.read(folder)
    except DamagedFile:
        date, status, n_jobs, command = "", "damaged sweep.json", "", ""
    else:
        date, status = sweep.date[:16].replace("T", " "), _status(sweep)
        n_jobs, command = str(len(sweep.entries)), sweep.command
    name = unquote(folder.name)
    return {"sweep": name, "date (UTC)": date, "status": status, "jobs": n_jobs, "command": command}


def _status(sweep: Sweep) -> str:
    """A killed sweep still has the status `running`. Only its free lock shows the truth."""
    if sweep.status != "running":
        return sweep.status
    try:
        with sweep_lock(sweep.folder).acquire(timeout=0):
            return "interrupted"
    except (Timeout, OSError):
        return "running"
