"""Progress on standard error: bars on a terminal, plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING, Self

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from bcirun.cli.notices import keep_notice
from bcirun.core.notices import is_routine, summarised
from bcirun.sweeps.listener import Listener

if TYPE_CHECKING:
    from bcirun.results.store import Sweep

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BEFORE_WARNING = 20.0


class Terminal(Listener):
    def __init__(
        self, print_scores: Callable[["Sweep"], None] | None = None, always_yes: bool = False
    ) -> None:
        self._print_scores = print_scores
        self._always_yes = always_yes
        self._console = Console(
            stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True
        )
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TextColumn("{task.fields[count]}", markup=False),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=4,
        )
        self._stage: tuple[str, TaskID] | None = None
        self._began = self._printed = monotonic()
        self._unprinted: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def say(self, message: str) -> None:
        self._console.print(message)

    def notices(self, messages: Iterable[str]) -> None:
        for message in messages:
            keep_notice(message)
            if not is_routine(message):
                self._unprinted.append(message)

    def progress(self, stage: str, done: int, total: int) -> None:
        # A long sweep warns as it goes too, so that the user can stop it.
        if done < total and monotonic() - self._began > _SECONDS_BEFORE_WARNING:
            for line in summarised(self._unprinted):
                self.say(line)
            self._unprinted.clear()
        if total:
            self._show(stage, done, total, f"{done}/{total}")

    def scores(self, sweep: "Sweep") -> None:
        """Printed once, however often it is called."""
        print_scores, self._print_scores = self._print_scores, None
        if print_scores:
            self.__exit__()
            with suppress(BrokenPipeError):  # A pipe into `head` must not cost the report.
                print_scores(sweep)

    def download(self, name: str, n_bytes: int, total: int | None) -> None:
        of_total = f" of {total / 1e6:.1f}" if total else ""
        self._show(name, n_bytes, total, f"{n_bytes / 1e6:.1f}{of_total} MB")

    def confirm(self, question: str) -> bool:
        self.__exit__()
        if self._always_yes or not sys.stdin.isatty():
            self.say(f"{question} {'Yes.' if self._always_yes else 'No, as --yes was not given.'}")
            return self._always_yes
        return typer.confirm(question, err=True)

    def _show(self, stage: str, done: int, total: int | None, count: str) -> None:
        if not self._console.is_terminal:
            if done == total or monotonic() - self._printed > _SECONDS_BETWEEN_LINES:
                self.say(f"{stage}: {count}")
                self._printed = monotonic()
            return
        if self._stage is None or self._stage[0] != stage:
            if self._stage:
                self._bars.remove_task(self._stage[1])
            self._stage = (stage, self._bars.add_task(stage, count=""))
        self._bars.start()
        self._bars.update(self._stage[1], completed=done, total=total, count=count)
