"""The life of a sweep: check, fetch, survey, train, then write up."""

import shlex
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from filelock import Timeout

from bcirun.commands.data import fetch_data, missing_data
from bcirun.commands.labels import Planned, new_sweep
from bcirun.config.build import build
from bcirun.config.job import Job
from bcirun.config.settings import Settings
from bcirun.errors import UserError
from bcirun.files import digest_of
from bcirun.sweeps.cache import open_cache
from bcirun.sweeps.executors.base import Executor
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.notices import losses, wording
from bcirun.sweeps.spec import Spec
from bcirun.sweeps.specify import Specifier
from bcirun.sweeps.store import Store, StoredJob, Sweep, sweep_lock
from bcirun.sweeps.tracking.backend import Backend
from bcirun.sweeps.tracking.mirror import Mirror, catch_up


class Sweeper:
    """Runs one command's jobs. Bad input raises UserError before anything is trained."""

    def __init__(self, settings: Settings, words: Sequence[str], listener: Listener) -> None:
        self.settings, self.listener = settings, listener
        folders = [
            word for folder in settings.config_dirs for word in ("--config-dir", str(folder))
        ]
        self.command = shlex.join(["bci-run", *words, *folders])
        self.store = Store(settings.output_dir)
        self.specifier = Specifier(settings)
        self.backend = Backend(settings.output_dir, settings.tracking_uri)
        self._told: set[str] = set()
        self.refusals: dict[str, str] = {}
        """Why each job that an audit added could not run, by its id."""

    def get_ready(self, jobs: Sequence[Job]) -> None:
        self.store.require_writable()
        if missing_data(self.specifier, jobs):
            self.specifier.check(jobs)
            fetch_data(self.specifier, jobs, self.listener)

    def run(
        self, jobs: Sequence[Job], title: str = "", conclude: Callable[[Sweep], None] | None = None
    ) -> Sweep:
        """`conclude` may add to the sweep once its jobs have ended, before it is written up."""
        self.get_ready(jobs)
        planned: dict[str, tuple[Job, Spec]] = {}
        for job in jobs:
            spec = self.specifier.spec(job)
            planned.setdefault(spec.id, (job, spec))
        sweep = new_sweep(planned, title, self.command, self.specifier)
        with ExitStack() as held:
            cache = open_cache(self.settings.output_dir, self.settings.cache_max_gb)
            held.callback(cache.release_memory)
            self._lock(sweep, held)
            todo = self._unfinished(planned)
            self.specifier.check(job for job, _ in todo.values())
            earlier = Sweep.read(sweep.folder) if (sweep.folder / "sweep.json").exists() else None
            if not todo and earlier and _says_it_all(earlier, sweep):
                sweep = earlier
                if not (mirror := Mirror(sweep, self.backend, self.listener)).is_current:
                    mirror.mark("pending")
            else:
                self._work(sweep, earlier, todo, conclude, held)
        catch_up(self.store, self.backend, self.listener)
        return sweep

    def _unfinished(self, planned: Planned) -> Planned:
        if self.settings.force:
            return planned
        done = {key for key in planned if self.store.reread(key).status == "done"}
        if done:
            self.listener.say(
                f"{len(done)} of {len(planned)} jobs are done already, and are skipped. "
                "force=true runs them again."
            )
        for key in filter(done.__contains__, planned):
            self._tell(planned[key][0], self.store.job(key))
        return {key: planned[key] for key in planned if key not in done}

    def _work(
        self,
        sweep: Sweep,
        earlier: Sweep | None,
        todo: Planned,
        conclude: Callable[[Sweep], None] | None,
        held: ExitStack,
    ) -> None:
        from bcirun.sweeps.execute import Execution
        from bcirun.sweeps.executors.local import Local

        executor = held.enter_context(self._executor()) if todo else Local()
        execution = Execution([spec for _, spec in todo.values()], executor, self.listener)
        execution.survey()
        refused = {key: one.message for key, one in execution.failures.items() if one.refused}
        own = [entry.job for entry in sweep.entries if not entry.check]
        if all(key in refused for key in own):
            raise UserError(refused[own[0]])
        self.refusals = {key: refused[key] for key in refused.keys() - set(own)}
        sweep.entries = [entry for entry in sweep.entries if entry.job not in self.refusals]
        execution.drop(self.refusals)

        self._take_over(sweep, earlier)
        mirror = Mirror(sweep, self.backend, self.listener)
        mirror.mark("pending")

        def on_end(job: StoredJob) -> None:
            self._tell(todo[job.id][0], job)
            mirror.update_now_and_then()

        try:
            execution.train(sweep.store, on_end)
            if conclude:
                conclude(sweep)
            sweep.status = "failed" if execution.failures else "done"
        except BaseException:
            sweep.status = "interrupted"
            self.listener.say(
                "Stopping. What has finished is kept, and the same command goes on from there."
            )
            with suppress(OSError):
                self._write_up(sweep, mirror)
            raise
        self._write_up(sweep, mirror)

    def _write_up(self, sweep: Sweep, mirror: Mirror) -> None:
        from bcirun.sweeps.tables import write_tables

        write_tables(sweep)
        sweep.write()
        try:
            if sweep.status != "interrupted":
                from bcirun.report.page import write_report

                write_report([sweep], sweep.folder)
        except Exception as error:
            self.listener.say(f"The report could not be drawn ({error!r}). The tables are whole.")
        mirror.update()

    def _executor(self) -> Executor:
        context = {
            name: getattr(self.settings, name) for name in ("output_dir", "workers", "threads")
        }
        executor: Executor = build(self.settings.executor, "executor", context)
        return executor

    def _lock(self, sweep: Sweep, held: ExitStack) -> None:
        lock = sweep_lock(sweep.folder)
        try:
            held.enter_context(lock.acquire(timeout=0))
        except Timeout:
            self.listener.say(f"Another command is running the sweep {sweep.name}. Waiting for it.")
            held.enter_context(lock)

    def _take_over(self, sweep: Sweep, earlier: Sweep | None) -> None:
        if earlier and earlier.id != sweep.id:
            aside, own_old_copy = (
                sweep.folder.with_name(f"{sweep.folder.name}-{one.id[:8]}")
                for one in (earlier, sweep)
            )
            shutil.rmtree(own_old_copy, ignore_errors=True)
            sweep.folder.rename(aside)
            self.listener.say(
                f"The name {sweep.name} held other jobs. That sweep is now {aside.name}."
            )
        (sweep.folder / "report.html").unlink(missing_ok=True)
        sweep.write()

    def _tell(self, job: Job, stored: StoredJob) -> None:
        if stored.status == "failed":
            self.listener.say(
                f"Failed: {job.title}: {stored.record['error']}\n  {stored.folder / 'log.txt'}"
            )
            return
        for message in (*losses(stored.record["dropped"]), *stored.record["notices"]):
            if wording(message) not in self._told:
                self._told.add(wording(message))
                self.listener.say(f"Note: {message}")


def _says_it_all(earlier: Sweep, sweep: Sweep) -> bool:
    """Whether the folder holds the whole write-up of these jobs, under these labels."""
    files = ("summary.csv", "results.csv", "report.html")
    return (
        (earlier.status, earlier.id) == ("done", sweep.id)
        and digest_of(list(map(vars, earlier.entries))) == digest_of(list(map(vars, sweep.entries)))
        and all((earlier.folder / name).exists() for name in files)
    )
