"""A band-pass, high-pass or low-pass filter."""

from dataclasses import dataclass
from typing import Literal

from bcirun.core.errors import UserError
from bcirun.core.recording import Recording
from bcirun.dsp.kernels import Kernel, butterworth, windowed_sinc
from bcirun.preprocessing.linear import LinearFilter

Design = Literal["butterworth", "fir"]


@dataclass(eq=False)
class BandPass(LinearFilter):
    low: float | None
    high: float | None
    design: Design = "butterworth"
    order: int = 4
    causal: bool = False

    def kernel(self, like: Recording) -> Kernel:
        for key, edge in (("low", self.low), ("high", self.high)):
            if edge is not None and edge >= like.sfreq / 2:
                raise UserError(
                    f"preprocessing.{key}={edge:g} needs a rate above {2 * edge:g} Hz, but "
                    f"{like.title} has {like.sfreq:g} Hz. Choose less than {like.sfreq / 2:g} Hz, "
                    "or null."
                )
        if self.design == "fir":
            return windowed_sinc(self.low, self.high, like.sfreq)
        return butterworth(self.low, self.high, like.sfreq, self.order)
