"""Keep MLflow in step with a sweep's folder. A failure is reported, and never stops the work."""

from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING, Literal

from filelock import Timeout

from bcirun.core.errors import UserError
from bcirun.core.files import write_text
from bcirun.results.store import Store, Sweep, sweep_lock
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.tracking.backend import MARKER, Backend, marked_state

if TYPE_CHECKING:
    from bcirun.sweeps.tracking.runs import Runs

_SECONDS_BETWEEN_UPDATES = 20.0


class Mirror:
    def __init__(self, sweep: Sweep, backend: Backend, listener: Listener) -> None:
        self.sweep, self.backend, self.listener = sweep, backend, listener
        self._runs: Runs | None = None
        self._updated, self._complained = monotonic(), False

    @property
    def is_current(self) -> bool:
        return (
            not self.backend.is_lost
            and marked_state(self.sweep.folder / MARKER) == f"{self.backend.mark} logged"
        )

    def mark(self, state: Literal["pending", "logged"]) -> None:
        write_text(self.sweep.folder / MARKER, f"{self.backend.mark} {state}")

    def update_now_and_then(self) -> None:
        if monotonic() - self._updated > _SECONDS_BETWEEN_UPDATES:
            self.update()

    def update(self) -> None:
        try:
            from bcirun.sweeps.tracking.runs import Runs

            self._runs = self._runs or Runs(self.sweep, self.backend)
            self._runs.update()
            if self.sweep.status != "running":
                self.mark("logged")
        except Exception as error:
            self._runs = None
            if not self._complained:
                later = "the next command that reaches it will log them"
                self.listener.notices(
                    [f"{not_written(error)} The results are safe on disk, and {later}."]
                )
            self._complained = True
        self._updated = monotonic()


def not_written(error: Exception) -> str:
    if isinstance(error, UserError):
        return f"MLflow could not be written to: {error}"
    return f"MLflow could not be written to ({str(error).strip()[:200]})."


def catch_up(store: Store, backend: Backend, listener: Listener) -> None:
    """Log the sweeps that a kill or an absent server kept out of MLflow."""
    backend.forget_a_lost_database()
    for marker in (store.root / "sweeps").glob(f"*/{MARKER}"):
        if marked_state(marker) == f"{backend.mark} pending":
            with suppress(Timeout, UserError), sweep_lock(marker.parent).acquire(timeout=0):
                sweep = Sweep.read(marker.parent)
                if sweep.status == "running":  # Its lock was free, so its command was killed.
                    sweep.status = "interrupted"
                    sweep.write()
                Mirror(sweep, backend, listener).update()
