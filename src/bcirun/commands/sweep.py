"""The life of a sweep: check, fetch, survey, train, then write up."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from bcirun.commands.data import fetch_data, missing_data
from bcirun.commands.labels import new_sweep
from bcirun.commands.sweep_folder import (
    earlier_sweep,
    has_whole_write_up,
    locked,
    take_folder,
    write_up,
)
from bcirun.config.build import build
from bcirun.config.job import Job
from bcirun.config.settings import Settings
from bcirun.core.errors import UserError
from bcirun.core.files import digest_of
from bcirun.core.notices import losses
from bcirun.results.store import Store, StoredJob, Sweep
from bcirun.sweeps.cache import open_cache
from bcirun.sweeps.executors.base import Executor
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.tracking.backend import Backend
from bcirun.sweeps.tracking.mirror import Mirror, catch_up


class Sweeper:
    """Runs one command's jobs. Bad input raises UserError before anything is trained."""

    def __init__(self, settings: Settings, words: Sequence[str], listener: Listener) -> None:
        self.settings, self.listener = settings, listener
        self.command = settings.command_line(words)
        self.store = Store(settings.output_dir)
        self.backend = Backend(settings.output_dir, settings.tracking_uri)
        self._shown: set[str] = set()
        self.refusals: dict[str, str] = {}
        """Why each job that is left out of the sweep could not run, by its id."""

    def get_ready(self, jobs: Sequence[Job]) -> None:
        """Check that results can be written, and download any data that is missing."""
        self.store.require_writable()
        if missing_data(jobs):
            _check_configs(jobs)
            fetch_data(jobs, self.listener)

    def run(
        self, jobs: Sequence[Job], title: str = "", conclude: Callable[[Sweep], None] | None = None
    ) -> Sweep:
        """`conclude` may add to the sweep once its jobs have ended, before it is written up."""
        self.get_ready(jobs)
        if self.settings.masks:
            from bcirun.commands.masks import masked_jobs  # It loads the engine, which is slow.

            jobs = [*jobs, *masked_jobs(jobs, self.listener)]
        planned: dict[str, Job] = {}
        for job in jobs:
            planned.setdefault(job.id, job)
        sweep = new_sweep(list(planned.values()), title, self.command)
        with ExitStack() as exit_stack:
            cache = open_cache(self.settings.output_dir, self.settings.cache_max_gb)
            exit_stack.callback(cache.release_memory)
            exit_stack.enter_context(locked(sweep, self.listener))
            todo = self._unfinished(planned)
            _check_configs(list(todo.values()))
            earlier = earlier_sweep(sweep)
            if not todo and earlier and _is_written_up(earlier, sweep):
                sweep = earlier
                if not (mirror := Mirror(sweep, self.backend, self.listener)).is_current:
                    mirror.mark("pending")
            else:
                self._run_and_write_up(sweep, todo, conclude, exit_stack)
        catch_up(self.store, self.backend, self.listener)
        return sweep

    def _unfinished(self, planned: dict[str, Job]) -> dict[str, Job]:
        """The jobs that need to run. The notices of the finished ones are shown again."""
        if self.settings.force:
            return planned
        done = {key for key in planned if self.store.reread(key).is_reusable}
        for job in map(self.store.job, planned.keys() - done):
            if not job.status and (job.folder / "job.json").exists():
                self.listener.say(
                    f"Job {job.id} is run again: its {job.damaged_file()} is damaged."
                )
        if done:
            self.listener.say(
                f"{len(done)} of {len(planned)} jobs are done already, and are skipped. "
                "force=true runs them again."
            )
        for key in filter(done.__contains__, planned):
            self._show_notices(planned[key], self.store.job(key))
        return {key: planned[key] for key in planned if key not in done}

    def _run_and_write_up(
        self,
        sweep: Sweep,
        todo: dict[str, Job],
        conclude: Callable[[Sweep], None] | None,
        exit_stack: ExitStack,
    ) -> None:
        from bcirun.sweeps.execute import Execution
        from bcirun.sweeps.executors.local import InProcess

        executor = exit_stack.enter_context(self._executor()) if todo else InProcess()
        execution = Execution(list(todo.values()), executor, self.listener)
        execution.survey()
        refused = {
            key: failure.message for key, failure in execution.failures.items() if failure.refused
        }
        # A refused job that the user asked for is a failure. One that an audit added is dropped.
        asked_for = [entry.job for entry in sweep.entries if not entry.check]
        if all(key in refused for key in asked_for):
            raise UserError(refused[asked_for[0]])
        left_out = {key for key in asked_for if key in refused and execution.failures[key].left_out}
        self.listener.notices(sorted({f"A job is left out. {refused[key]}" for key in left_out}))
        self.refusals = {
            key: refused[key] for key in refused if key not in asked_for or key in left_out
        }
        sweep.entries = [entry for entry in sweep.entries if entry.job not in self.refusals]
        execution.drop(self.refusals)

        take_folder(sweep, self.listener)
        mirror = Mirror(sweep, self.backend, self.listener)
        mirror.mark("pending")

        def on_end(job: StoredJob) -> None:
            self._show_notices(todo[job.id], job)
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
                write_up(sweep, mirror, self.listener)
            raise
        write_up(sweep, mirror, self.listener)

    def _executor(self) -> Executor:
        names = ("output_dir", "workers", "threads")
        context = {name: getattr(self.settings, name) for name in names}
        executor: Executor = build(self.settings.executor, "executor", context)
        return executor

    def _show_notices(self, job: Job, stored: StoredJob) -> None:
        if stored.status == "failed":
            log = stored.folder / "log.txt"
            messages = [f"Failed: {job.title}: {stored.record['error']}\n  {log}"]
        else:
            messages = [*losses(stored.record["dropped"]), *stored.record["notices"]]
        self.listener.notices([message for message in messages if message not in self._shown])
        self._shown.update(messages)


def _is_written_up(earlier: Sweep, sweep: Sweep) -> bool:
    """Whether the folder holds the whole write-up of these jobs, under these labels."""
    job_records = (sweep.store.job(entry.job).folder / "job.json" for entry in sweep.entries)
    return (
        (earlier.status, earlier.id, earlier.reference) == ("done", sweep.id, sweep.reference)
        and earlier.papers == sweep.papers
        and digest_of(list(map(vars, earlier.entries))) == digest_of(list(map(vars, sweep.entries)))
        and has_whole_write_up(earlier)
        # Another sweep may have run one of its jobs again since.
        and max(map(_modified_ns, job_records)) <= _modified_ns(earlier.folder / "sweep.json")
    )


def _modified_ns(path: Path) -> int:
    return path.stat().st_mtime_ns


def _check_configs(jobs: Sequence[Job]) -> None:
    if jobs:  # A finished sweep is shown without the engine's slow imports.
        from bcirun.sweeps.evaluations import check_configs

        check_configs(jobs)
