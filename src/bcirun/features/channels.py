"""Standard-scaled windows of a chosen set of channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Count
from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError, notify, suggest
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.features.importance import Scorer, importance
from bcirun.features.logvar import log_variance
from bcirun.features.scaling import Scale

Selector = Literal[Scorer, "fixed"]
View = Literal["samples", "logvar"]
ChannelSet = Sequence[Count | str]
"""Channels by name, or by number counted from 1."""


@dataclass(eq=False)
class ChooseChannels(Step):
    """Keeps the best or the named channels, in their original order."""

    selector: Selector | None
    n_channels: int
    view: View
    n_points: int
    fixed: tuple[int | str, ...]
    compare_with: dict[str, tuple[int | str, ...]]
    rank_with_xgboost: bool

    needs_fit = True

    def __post_init__(self) -> None:
        self.selects = self.selector not in (None, "fixed")
        self.uses_labels = self.selects or self.rank_with_xgboost

    def fit(self, samples: Samples, seed: int) -> None:
        self.kept_ = self._unranked(samples)
        self.tallies_: FoldStatistics = {}
        if self.selector is not None and self.selector != "fixed":
            scores = importance(self.selector, *self._table(samples, seed), seed)
            self.kept_ = np.sort(np.argsort(-scores, kind="stable")[: self.n_channels])
            self.tallies_["channel_importance"] = _by_name(samples.names, scores)
        chosen = [samples.names[place] for place in self.kept_]
        self.tallies_["chosen_channels"] = dict.fromkeys(chosen, 1)
        if self.rank_with_xgboost:
            table, labels = self._table(samples, seed)
            scores = importance("xgboost", table[:, self.kept_], labels, seed)
            self.tallies_["xgboost_importance"] = _by_name(chosen, scores)
        if self.compare_with:
            self.tallies_["channel_overlap"] = {
                name: len(
                    {_place(other, samples.names) for other in others} & {*self.kept_.tolist()}
                )
                for name, others in self.compare_with.items()
            }

    def transform(self, samples: Samples) -> Samples:
        return samples.pick(self.kept_)

    def dry_run(self, samples: Samples) -> Samples:
        return samples.pick(self._unranked(samples))

    def fold_statistics(self) -> FoldStatistics:
        return self.tallies_

    def _unranked(self, samples: Samples) -> NDArray[np.intp]:
        """The indices to keep. For a selector, they are placeholders of the right number."""
        samples.require("signal", "features=channels")
        names = samples.names
        if self.selector == "fixed":
            return np.unique([_required_place(channel, names) for channel in self.fixed])
        if self.fixed:
            notify("features.fixed is not used. It needs features.selector=fixed.")
        if self.selects and self.n_channels > len(names):
            raise UserError(
                f"features.n_channels={self.n_channels}, but there are {len(names)} channels to "
                f"choose from. Choose {len(names)} or fewer."
            )
        return np.arange(self.n_channels if self.selects else len(names))

    def _table(self, samples: Samples, seed: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """What a selector sees, a column per channel, and the label of each of its rows."""
        if self.view == "logvar":
            return log_variance(samples.x), samples.y
        n_rows, _, n_times = samples.x.shape
        n_points = min(self.n_points, n_rows * n_times)
        drawn = np.random.default_rng(seed).choice(n_rows * n_times, n_points, replace=False)
        rows, times = np.divmod(drawn, n_times)
        return samples.x[rows, :, times].astype(np.float64), samples.y[rows]


def channels(
    selector: Selector | None = None,
    n_channels: Count = 32,
    view: View = "samples",
    n_points: Count = 5000,
    fixed: ChannelSet | None = None,
    compare_with: Mapping[str, ChannelSet] | None = None,
    rank_with_xgboost: bool = False,
) -> list[Step]:
    if selector == "fixed" and not fixed:
        raise UserError("features.selector=fixed needs channels, as in features.fixed=[C3,C4].")
    others = {name: tuple(members) for name, members in (compare_with or {}).items()}
    choose = ChooseChannels(
        selector, n_channels, view, n_points, tuple(fixed or ()), others, rank_with_xgboost
    )
    return [Scale("standard"), choose]


def _by_name(names: Sequence[str], scores: NDArray[np.float64]) -> dict[str, float]:
    return dict(zip(names, scores.tolist(), strict=True))


def _place(channel: int | str, names: Sequence[str]) -> int | None:
    if isinstance(channel, int):
        return channel - 1 if 1 <= channel <= len(names) else None
    return next((i for i, name in enumerate(names) if name.lower() == channel.lower()), None)


def _required_place(channel: int | str, names: Sequence[str]) -> int:
    if (place := _place(channel, names)) is not None:
        return place
    advice = suggest(channel, names) if isinstance(channel, str) else "They are counted from 1."
    raise UserError(
        f"features.fixed names {channel}, which is not among the {len(names)} channels. {advice} "
        "EOG channels count only with preprocessing.eog=true."
    )
