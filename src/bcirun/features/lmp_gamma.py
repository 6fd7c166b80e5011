"""The local motor potential and band powers of ECoG, scaled and ranked."""

from collections.abc import Sequence

from bcirun.core.bounds import Count, Positive, Whole
from bcirun.core.errors import UserError
from bcirun.core.steps import Filter, Step
from bcirun.features.balance import Balance, Keep
from bcirun.features.r_squared import BestFollowers
from bcirun.features.running_means import FeatureKind, RunningMeans
from bcirun.features.scaling import Scale


def lmp_gamma(
    kinds: Sequence[FeatureKind] = ("lmp", "hg1", "hg2"),
    step: Positive = 0.04,
    lmp_epoch: Positive = 1.4,
    band_epoch: Positive = 1.0,
    epoch: Positive | None = None,
    n_lmp: Whole | None = None,
    n_band: Whole | None = None,
    n_features: Count | None = None,
    one_high_gamma: bool = True,
    balance: Keep | None = None,
) -> list[Filter | Step]:
    if not kinds:
        raise UserError("features.kinds is empty. Name at least one, as in [lmp,hg1].")
    return [
        RunningMeans(
            {kind: epoch or (lmp_epoch if kind == "lmp" else band_epoch) for kind in kinds}, step
        ),
        Scale("minmax"),
        BestFollowers(n_lmp, n_band, n_features, one_high_gamma),
        *([Balance(balance)] if balance else []),
    ]
