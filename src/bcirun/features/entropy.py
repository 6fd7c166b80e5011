"""Three entropies, the mean and the skewness of each channel of a window."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge
from numpy.typing import NDArray

from bcirun.core.bounds import Count, Positive
from bcirun.core.errors import UserError, suggest
from bcirun.core.recording import ChannelFeature
from bcirun.core.samples import Samples, with_columns
from bcirun.core.steps import Step
from bcirun.features.balance import Balance, Keep
from bcirun.features.blocks import blockwise
from bcirun.features.entropy_dispersion import dispersion_entropy, fluctuation_dispersion_entropy
from bcirun.features.entropy_fuzzy import Membership, fuzzy_entropy
from bcirun.features.scaling import Scale, ScaleMethod

Several = Annotated[int, Ge(2)]

_NAMES = ("dispersion entropy", "fluctuation entropy", "fuzzy entropy", "mean", "skewness")


def entropy(
    dispersion_m: Count = 2,
    dispersion_c: Several = 100,
    fluctuation_m: Several = 3,
    fluctuation_c: Several = 100,
    fuzzy_m: Count = 10,
    fuzzy_n: Positive = 3,
    fuzzy_r: Positive = 4,
    fuzzy_membership: Membership = "power_first",
    rows: Literal["window", "channel"] = "window",
    channel: str | None = None,
    scale: ScaleMethod | None = "standard",
    balance: Keep | None = None,
) -> list[Step]:
    """The steps of `features=entropy`."""
    steps: list[Step] = [
        Entropies(
            dispersion=(dispersion_m, dispersion_c),
            fluctuation=(fluctuation_m, fluctuation_c),
            fuzzy=(fuzzy_m, fuzzy_n, fuzzy_r),
            membership=fuzzy_membership,
            row_per_channel=rows == "channel",
            channel=channel,
        )
    ]
    if scale is not None:
        steps.append(Scale(scale))
    if balance is not None:
        steps.append(Balance(balance))
    return steps


def skewness(x: NDArray[np.floating]) -> NDArray[np.float64]:
    """The biased estimator, along the last axis. A flat window gives 0."""
    centred = np.subtract(x, x[..., :1], dtype=np.float64)  # Makes a flat window exactly 0.
    centred -= centred.mean(axis=-1, keepdims=True)
    squared = centred**2
    variance = squared.mean(axis=-1)
    return np.vecdot(squared, centred) / x.shape[-1] / np.where(variance > 0, variance, 1) ** 1.5


@dataclass(eq=False)
class Entropies(Step):
    """Five features a channel: side by side in the window's row, or in a row for each channel."""

    dispersion: tuple[int, int]
    fluctuation: tuple[int, int]
    fuzzy: tuple[int, float, float]
    membership: Membership
    row_per_channel: bool
    channel: str | None

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "features=entropy")
        samples = self._chosen_channels(samples)
        x, channels = samples.x, samples.names
        columns = (
            dispersion_entropy(x, *self.dispersion),
            fluctuation_dispersion_entropy(x, *self.fluctuation),
            fuzzy_entropy(x, *self.fuzzy, membership=self.membership),
            x.mean(axis=-1, dtype=np.float64),
            blockwise(skewness, x),
        )
        values = np.stack(columns, axis=-1)
        features = [ChannelFeature(channel, name) for channel in channels for name in _NAMES]
        wide = samples.as_channel_features(values.reshape(len(x), len(features)), features)
        if not self.row_per_channel:
            return wide
        tall = wide.take(np.repeat(np.arange(len(x)), len(channels)))
        tall = replace(tall, rows=with_columns(tall.rows, channel=np.tile(channels, len(x))))
        return tall.as_features(values.reshape(-1, len(_NAMES)), _NAMES)

    def _chosen_channels(self, samples: Samples) -> Samples:
        if self.channel is None:
            return samples
        if self.channel not in samples.names:
            raise UserError(
                f"features.channel={self.channel} is not among the channels that reach the "
                f"features. {suggest(self.channel, samples.names)}"
            )
        return samples.pick([samples.names.index(self.channel)])
