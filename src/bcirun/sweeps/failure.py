"""Why a job failed, in a form that can pass from a worker to the parent process."""

import os
import traceback
from collections.abc import Iterable
from typing import NamedTuple, Self

from bcirun.config.job import Job
from bcirun.core.errors import NothingToLearn, UserError


class Failure(NamedTuple):
    message: str
    traceback: str
    refused: bool
    """The cause is the user's input, and the message says how to fix it."""
    left_out: bool = False
    """Its settings leave nothing to learn from. A sweep that has other jobs just drops it."""

    @classmethod
    def of(cls, error: BaseException) -> Self:
        if isinstance(error, MemoryError):
            advice = (
                "Use fewer workers, or keep less signal: dataset.channels, preprocessing.resample, "
                "a shorter window or a longer step."
            )
            message = f"There is too little memory ({str(error) or 'none is left'}). {advice}"
            return cls(message, "".join(traceback.format_exception(error)), refused=False)
        refused = isinstance(error, UserError)
        message = str(error) if refused else f"{type(error).__name__}: {str(error).strip()}"
        if not isinstance(error, OSError) and _comes_from_numbas_cache(error):
            folder = os.environ.get("NUMBA_CACHE_DIR")
            message = f"The compiled code in {folder} is damaged ({message}). Delete that folder."
        left_out = isinstance(error, NothingToLearn)
        return cls(message, "".join(traceback.format_exception(error)), refused, left_out)


def _comes_from_numbas_cache(error: BaseException) -> bool:
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(
        (frame.f_globals.get("__name__"), frame.f_code.co_name)
        == ("numba.core.caching", "load_overload")
        for frame in frames
    )


def all_failed(jobs: Iterable[Job], error: BaseException) -> dict[str, Failure]:
    return dict.fromkeys((job.id for job in jobs), Failure.of(error))
