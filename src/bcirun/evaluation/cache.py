"""Where the engine may keep slow work. A sweep hands it a cache on disk; the default keeps none."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    def subject_key(self, subject: str) -> str:
        """A key for the subject's recordings, as they are read."""
        return ""

    def key(self, *inputs: Any) -> str:
        """A key for work that depends on these steps, values and other keys."""
        return ""

    def remember(self, stage: str, key: str, compute: Callable[[], T], min_seconds: float = 0) -> T:
        """The result of `compute`. Work that takes less than `min_seconds` is not worth a file."""
        return compute()


NO_CACHE = Cache()
