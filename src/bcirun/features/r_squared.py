"""Keep the features that correlate best with the movement traces."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcirun.core.diagnostics import FigureData, FoldStatistics
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step

Table = NDArray[np.float64]


def r_squared(features: Table, targets: Table) -> Table:
    """Squared Pearson correlations of columns, (n_features, n_targets). A constant scores 0."""
    return (_unit_columns(features).T @ _unit_columns(targets)) ** 2


def _unit_columns(table: Table) -> Table:
    centred = table - table[:1]  # Makes a constant exactly 0.
    centred -= centred.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    return centred / np.where(norms > 0, norms, 1)


def round_robin(scores: Table) -> list[int]:
    """The order of the features when each target in turn takes its best of those that remain.

    The target with the highest score goes first. One whose scores are all 0 is skipped.
    """
    peaks = scores.max(axis=0, initial=0)
    targets = np.argsort(-peaks, kind="stable")[: max(np.count_nonzero(peaks), 1)]
    remaining, order = scores.copy(), []
    for target in np.resize(targets, len(scores)):
        order.append(int(remaining[:, target].argmax()))
        remaining[order[-1]] = -1
    return order


@dataclass(eq=False)
class BestFollowers(Step):
    """Ranks the features of `RunningMeans` by their last value in each window.

    The targets are the traces and their sum, or else the classes.
    """

    n_lmp: int | None
    n_band: int | None
    n_features: int | None
    one_high_gamma: bool

    needs_fit = uses_labels = takes_traces = selects = True

    def fit(self, samples: Samples, seed: int) -> None:
        samples.require("signal", "features=lmp_gamma")
        traces = samples.rows["target"] if samples.trace_names else samples.traces
        if traces is None:
            traces = np.eye(len(samples.classes))[samples.y]
        targets = np.column_stack([traces, traces.sum(axis=1)])
        scores, kinds = r_squared(samples.x[:, :, -1].astype(np.float64), targets), _kinds(samples)
        self.kept_ = self._choose(scores, kinds)
        self.names_ = tuple(samples.names[place] for place in self.kept_)
        self.best_ = {
            kind: scores[kinds == kind].max(axis=0).tolist()
            for kind in dict.fromkeys(kinds.tolist())
        }

    def transform(self, samples: Samples) -> Samples:
        return samples.pick(self.kept_)

    def dry_run(self, samples: Samples) -> Samples:
        samples.require("signal", "features=lmp_gamma")
        return samples.pick(self._choose(np.zeros((len(samples.names), 1)), _kinds(samples)))

    def fold_statistics(self) -> FoldStatistics:
        return {"chosen_features": dict.fromkeys(self.names_, 1)}

    def figure_data(self) -> FigureData:
        return {"r_squared": self.best_}

    def _choose(self, scores: Table, kinds: NDArray[np.str_]) -> NDArray[np.intp]:
        best, allowed = scores.max(axis=1), np.ones(len(kinds), bool)
        if self.one_high_gamma and {"hg1", "hg2"} <= set(kinds):
            allowed = kinds != min(("hg2", "hg1"), key=lambda kind: best[kinds == kind].max())
        if self.n_features is not None:
            places = np.flatnonzero(allowed)
            ranked = places[np.argsort(-best[places], kind="stable")]
            return np.sort(_first("n_features", self.n_features, ranked))
        lmp, band = np.flatnonzero(kinds == "lmp"), np.flatnonzero(allowed & (kinds != "lmp"))
        kept = np.union1d(
            _first("n_lmp", self.n_lmp, lmp[round_robin(scores[lmp])]),
            _first("n_band", self.n_band, band[round_robin(scores[band])]),
        )
        if not len(kept):
            raise UserError("features.n_lmp and features.n_band keep no feature. Raise one.")
        return kept


def _kinds(samples: Samples) -> NDArray[np.str_]:
    return np.array([samples.channel_features[name].quantity for name in samples.names])


def _first(key: str, count: int | None, ranked: NDArray[np.intp]) -> NDArray[np.intp]:
    if count is not None and count > len(ranked):
        raise UserError(
            f"features.{key}={count}, but the channels and features.kinds give {len(ranked)} such "
            "features. Lower it, or set it to null to keep all."
        )
    return ranked[:count]
