"""How a sweep reports its progress."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from bcirun.core.errors import notify
from bcirun.core.notices import summarised

if TYPE_CHECKING:
    from bcirun.results.store import Sweep


class Listener:
    """This one is silent. The command line has its own."""

    def say(self, message: str) -> None:
        """Something that the user should read now."""

    def notices(self, messages: Iterable[str]) -> None:
        """Failures, warnings and notes. The command line keeps them for its end."""
        for line in summarised(messages):
            self.say(line)

    def progress(self, stage: str, done: int, total: int) -> None:
        pass

    def scores(self, sweep: "Sweep") -> None:
        """The sweep's tables are written. Its report is yet to be drawn."""

    def download(self, name: str, n_bytes: int, total: int | None) -> None:
        pass

    def confirm(self, question: str) -> bool:
        """Whether to go on with a large download."""
        return False


class Warner(Listener):
    """For Python callers, who expect warnings and no printing."""

    def say(self, message: str) -> None:
        notify(message)
