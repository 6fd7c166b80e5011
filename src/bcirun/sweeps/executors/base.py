"""What every executor offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Self, TypeVar

Work = TypeVar("Work")
Answer = TypeVar("Answer")


class WorkerDied(Exception):
    def __init__(self, how: str = "") -> None:
        super().__init__(
            f"its worker process died each time that it tried{how}. It may have run out of "
            "memory, or its code may have crashed. executor=in_process runs it without a worker."
        )


class Executor(AbstractContextManager["Executor"], ABC):
    """Entering it starts or reaches the workers, and fails at once if it cannot."""

    size: int = 1
    """The number of workers."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    @abstractmethod
    def map(
        self, function: Callable[[Work], Answer], items: Iterable[Work]
    ) -> Iterator[tuple[Work, Answer | Exception]]:
        """Each item with its answer, as they come. Items are drawn only as workers come free."""
