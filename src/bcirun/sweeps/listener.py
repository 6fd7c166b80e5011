"""How a sweep tells of its progress."""

from bcirun.core.errors import notify


class Listener:
    """This one is silent. The command line has its own."""

    def say(self, message: str) -> None:
        """Something that the user should read now."""

    def progress(self, stage: str, done: int, total: int) -> None:
        pass

    def download(self, name: str, n_bytes: int, total: int | None) -> None:
        pass

    def confirm(self, question: str) -> bool:
        """Whether to go on with a large download."""
        return False


class Warner(Listener):
    """For Python callers, who expect warnings and no printing."""

    def say(self, message: str) -> None:
        notify(message)
