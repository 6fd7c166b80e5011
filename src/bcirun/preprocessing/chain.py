"""Put the preprocessing that a config asks for in order."""

from collections.abc import Sequence
from typing import Annotated

from annotated_types import Le

from bcirun.bounds import Count, Fraction, Positive
from bcirun.errors import UserError
from bcirun.preprocessing.bandpass import BandPass, Design
from bcirun.preprocessing.brain import DropTypes
from bcirun.preprocessing.ica import RemoveEyeComponent
from bcirun.preprocessing.notch import Notch
from bcirun.preprocessing.reference import Reference
from bcirun.preprocessing.reject import Reject
from bcirun.preprocessing.resample import Resample
from bcirun.steps import Filter, Step


def preprocess(
    low: Positive | None = 8,
    high: Positive | None = 32,
    design: Design = "butterworth",
    order: Annotated[Count, Le(20)] = 4,
    notch: Positive | None = None,
    reference: str | Sequence[str | int] | None = None,
    resample: Positive | None = None,
    causal: bool = False,
    reject: Positive | None = None,
    ica: bool = False,
    ica_threshold: Fraction = 0.3,
    eog: bool = False,
) -> list[Filter | Step]:
    _check_band(low, high, resample)
    links: list[Filter | Step] = []
    if reference is not None:
        links.append(_reference(reference))
    if resample is not None:
        links.append(Resample(float(resample), causal))
    if low is not None or high is not None:
        links.append(BandPass(low, high, design, order, causal))
    if notch is not None:
        links.append(Notch(notch, causal))
    if reject is not None:
        links.append(Reject(reject))
    if ica:
        links.append(RemoveEyeComponent(ica_threshold))
    return [*links, DropTypes(("trace",) if eog else ("trace", "eog"))]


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


def _reference(given: str | Sequence[str | int]) -> Reference:
    names = (given,) if isinstance(given, str) else tuple(map(str, given))
    if not names:
        raise UserError("preprocessing.reference is empty. Give average, channel names, or null.")
    return Reference(None if names == ("average",) else names)
