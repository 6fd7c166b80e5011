"""The mistakes that a user can fix, and the warnings that a user should see."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Literal


class UserError(ValueError):
    """Bad input. The message names the cause and the fix, and is shown without a traceback.

    Examples
    --------
    >>> import bcirun
    >>> try:
    ...     bcirun.run("dataset=simulated", "model=lad")
    ... except bcirun.UserError as error:
    ...     print(error)
    There is no model called lad. Did you mean lda?
    """


class NothingToLearn(UserError):
    """Settings that leave a class with no training row. A sweep leaves such a job out."""


class Notice(UserWarning):
    """Something that changes how a result should be read. It is stored with the job."""


def notify(message: str, level: Literal["important", "warning", "note"] = "warning") -> None:
    """Warn the user. Use `important` if the score may mislead, and `note` for what is routine."""
    label = "" if level == "warning" else f"{level.capitalize()}: "
    warnings.warn(label + message, Notice, stacklevel=2)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yields a list that holds the block's warnings once it ends, except deprecations."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    for warning in caught:
        if issubclass(warning.category, UserWarning | RuntimeWarning):
            messages.append(str(warning.message).strip().split("\n")[0])


def suggest(given: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or else lists the known words."""
    by_lower_case = {word.lower(): word for word in known}
    nearest = get_close_matches(given.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    return f"Choose from: {listing(by_lower_case.values(), limit=30)}."


def listing(words: Iterable[object], limit: int = 12) -> str:
    """Words between commas, cut short with a count of the rest."""
    texts = [str(word) for word in words]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return (", ".join(texts[:limit]) or "none") + rest
