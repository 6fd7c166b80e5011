"""The candidates that tuning tries, and the order in which it tries them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Count
from bcirun.core.errors import UserError
from bcirun.core.samples import Rows, Samples
from bcirun.evaluation.blocked import Blocked
from bcirun.evaluation.protocol import Mask, Protocol
from bcirun.evaluation.shuffled import KFold, Shuffled, Splits

Candidate = dict[str, Any]
_DEFINE_THE_PROBLEM = ("cv.", "task.classes", "task.problem", "task.positive")
_CHOOSE_CHANNELS = ("dataset.channels", "dataset.exclude")


@dataclass(kw_only=True)
class Search:
    """`space` gives each key a list of values, or the `low`, `high` and `log` of an interval."""

    space: Mapping[str, Any]
    search: Literal["grid", "optuna", "forward"] = "grid"
    n_candidates: Count = 20
    n_splits: Splits = 3

    def __post_init__(self) -> None:
        for key, values in self.space.items():
            changes_data = key.startswith("dataset.") and key not in _CHOOSE_CHANNELS
            if changes_data or key.startswith(_DEFINE_THE_PROBLEM):
                raise UserError(f"{key} decides what is tested, so it cannot be tuned. Sweep it.")
            if isinstance(values, dict) and self.search != "optuna":
                raise UserError(f"tune.{key} is an interval, which needs tune.search=optuna.")
            if isinstance(values, dict) and not values["low"] < values["high"]:
                raise UserError(f"tune.{key} needs an interval whose start is below its end.")
            if isinstance(values, dict) and values["log"] and values["low"] <= 0:
                raise UserError(f"tune.{key} is on a log scale, so it must start above 0.")
            if not values:
                raise UserError(f"tune.{key} has no values to try.")

    def extremes(self) -> Iterator[Candidate]:
        """Each listed value and each bound on its own, to be checked before any work."""
        for key, values in self.space.items():
            for value in (values["low"], values["high"]) if isinstance(values, dict) else values:
                yield {key: value}

    def best(self, score: Callable[[Candidate], float], seed: int) -> tuple[Candidate, float]:
        """The candidate with the highest score. The earliest wins a tie."""
        if self.search == "optuna":
            return self._best_by_optuna(score, seed)
        winner: tuple[Candidate, float] = ({}, -np.inf)
        for values in product(*self.space.values()):
            candidate = dict(zip(self.space, values, strict=True))
            if (value := score(candidate)) > winner[1]:
                winner = (candidate, value)
            elif self.search == "forward":
                break
        return winner

    def inner_protocol(self, outer: Protocol, rows: Rows) -> Protocol:
        """Folds of the training rows that keep whole what the outer folds keep whole."""
        if isinstance(outer, Blocked):
            return Blocked(n_splits=self.n_splits)
        if isinstance(outer, Shuffled):
            return KFold(by=outer.by, n_splits=self.n_splits)
        n_groups = len(np.unique(rows["group"]))
        if n_groups == 1:
            return KFold(n_splits=self.n_splits)
        return _GroupFolds(n_splits=min(self.n_splits, n_groups))

    def _best_by_optuna(
        self, score: Callable[[Candidate], float], seed: int
    ) -> tuple[Candidate, float]:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(
            direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed)
        )
        tried = []
        for _ in range(self.n_candidates):
            trial = study.ask()
            candidate = {key: _draw(trial, key, values) for key, values in self.space.items()}
            tried.append((candidate, score(candidate)))
            study.tell(trial, tried[-1][1])
        return max(tried, key=lambda pair: pair[1])


def _draw(trial: Any, key: str, values: Any) -> Any:
    if not isinstance(values, dict):
        return values[trial.suggest_categorical(key, range(len(values)))]
    suggest = trial.suggest_int if isinstance(values["low"], int) else trial.suggest_float
    return suggest(key, values["low"], values["high"], log=values["log"])


@dataclass(kw_only=True)
class _GroupFolds(Protocol):
    n_splits: int

    def groups(self, rows: Rows) -> NDArray[Any]:
        return rows["group"]

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        fold = np.unique(samples.rows["group"], return_inverse=True)[1] % self.n_splits
        for number in range(self.n_splits):
            yield fold != number, fold == number
