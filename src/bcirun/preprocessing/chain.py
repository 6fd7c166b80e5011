"""Put the preprocessing that a config asks for in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Le

from bcirun.core.bounds import Count, Fraction, Positive
from bcirun.core.errors import UserError
from bcirun.core.steps import Filter, Step
from bcirun.preprocessing.bandpass import BandPass, Design
from bcirun.preprocessing.brain import DropTypes
from bcirun.preprocessing.eyes import RegressEyes
from bcirun.preprocessing.ica import RemoveEyeComponent
from bcirun.preprocessing.notch import Notch
from bcirun.preprocessing.reference import Reference
from bcirun.preprocessing.reject import Reject
from bcirun.preprocessing.resample import Resample


@dataclass(frozen=True)
class Preprocessing:
    """The keys of the `preprocessing` group. Iterating over it gives its filters and steps."""

    low: Positive | None = 8
    high: Positive | None = 32
    design: Design = "butterworth"
    order: Annotated[Count, Le(20)] = 4
    notch: Positive | None = None
    reference: str | Sequence[str | int] | None = None
    resample: Positive | None = None
    causal: bool = False
    reject: Positive | None = None
    ica: bool = False
    ica_threshold: Fraction = 0.3
    eog: bool = False
    regress_eyes: bool = False

    def __post_init__(self) -> None:
        _check_band(self.low, self.high, self.resample)
        list(self)  # Each stage checks its own values.

    def __iter__(self) -> Iterator[Filter | Step]:
        if self.reference is not None:
            yield _reference(self.reference)
        if self.resample is not None:
            yield Resample(float(self.resample), self.causal)
        if self.low is not None or self.high is not None:
            yield BandPass(self.low, self.high, self.design, self.order, self.causal)
        if self.notch is not None:
            yield Notch(self.notch, self.causal)
        if self.reject is not None:
            yield Reject(self.reject)
        if self.ica:
            yield RemoveEyeComponent(self.ica_threshold)
        if self.regress_eyes:
            yield RegressEyes()
        yield DropTypes(("trace",) if self.eog else ("trace", "eog"))


preprocess = Preprocessing  # The name that configs give as their `_target_`.


def _check_band(low: float | None, high: float | None, resample: float | None) -> None:
    if low is not None and high is not None and low >= high:
        raise UserError(
            f"preprocessing.low={low:g} must be below preprocessing.high={high:g}. "
            "Set one of them to null for a high-pass or a low-pass."
        )
    for key, edge in (("low", low), ("high", high)):
        if edge is not None and resample is not None and edge >= resample / 2:
            raise UserError(
                f"preprocessing.{key}={edge:g} needs a rate above {2 * edge:g} Hz, but "
                f"preprocessing.resample is {resample:g}. Raise the rate, or lower the band."
            )


def _reference(setting: str | Sequence[str | int]) -> Reference:
    names = (setting,) if isinstance(setting, str) else tuple(map(str, setting))
    if not names:
        raise UserError("preprocessing.reference is empty. Give average, channel names, or null.")
    return Reference(None if names == ("average",) else names)
