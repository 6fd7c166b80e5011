"""What `evaluate` and `audit` share: checking their arguments, and running each evaluation."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
import sklearn.pipeline

from bcirun.api.protocols import protocol_name, read_protocol
from bcirun.api.rows import column, ready_cut
from bcirun.api.trials import is_epochs, read_trials
from bcirun.config.describe import describe
from bcirun.core.errors import UserError, collecting_warnings, listing, notify
from bcirun.core.files import digest_of
from bcirun.core.regression import estimator_type
from bcirun.evaluation.engine import cross_validate
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.outcome import Outcome
from bcirun.preprocessing.chain import Preprocessing
from bcirun.results.store import JobLabels, Store, now


@dataclass(frozen=True, eq=False)
class Finished:
    """One evaluation that has run, with what a sweep would store of it."""

    labels: JobLabels
    config: dict[str, Any]
    outcome: Outcome
    started: str


class Request:
    """The checked arguments of one call. `evaluations` has one for each pipeline, by its name."""

    evaluations: dict[str, Evaluation]
    notices: list[str]
    cv: Any
    dataset: str
    shape: list[int]

    def __init__(
        self,
        pipeline: Any,
        X: Any,
        y: Any,
        *,
        subject: Any,
        session: Any,
        run: Any,
        groups: Any,
        cv: Any,
        pooled: bool,
        seed: int,
        for_report: bool = False,
        **signal: Any,
    ) -> None:
        self.for_report = for_report
        pipelines = _named(pipeline)
        regression = _are_regressors(pipelines)
        if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
            raise UserError(f"seed={seed!r} is not allowed. It must be a whole number from 0.")
        if pooled not in (True, False):
            raise UserError(f"pooled={pooled!r} is not allowed. It must be True or False.")
        with collecting_warnings() as self.notices:
            trials = read_trials(X, **signal)
            groups = column("groups", groups, trials)
            source = ready_cut(trials, y, subject, session, run, groups, regression)
            protocol = read_protocol(cv, source.samples, groups, pooled)
            if eyes := [
                name for name, kind in zip(trials.names, trials.types, strict=True) if kind == "eog"
            ]:
                notify(
                    f"The pipeline does not get the EOG channels ({listing(eyes)}). "
                    "Only an audit uses them.",
                    level="note",
                )
        self._shown: set[str] = set()
        self._warn_once(self.notices)
        self.cv, self.shape = cv, list(trials.x.shape)
        self.dataset = "epochs" if is_epochs(X) else "array"
        without_eyes = Preprocessing(low=None, high=None)
        self.evaluations = {
            name: Evaluation(
                source=source,
                preprocessing=without_eyes,
                model=model,
                protocol=protocol,
                seed=int(seed),
            )
            for name, model in pipelines.items()
        }

    def run(self, evaluation: Evaluation, model: str, check: str = "") -> Finished:
        """Cross-validate. `model` is the pipeline's name, and `check` that of an audit's check."""
        with quiet_mne():
            started, outcome = now(), cross_validate(evaluation, patterns=self.for_report)
        if not check:
            self._warn_once(outcome.record["notices"])
        outcome.record["notices"] = [*self.notices, *outcome.record["notices"]]
        config = {
            "dataset": {"given_as": self.dataset, "shape": self.shape},
            **{group: describe(built) or {} for group, built in evaluation.by_group().items()},
            "seed": evaluation.seed,
        }
        # The id covers the predictions, since a user's object has no config that fully says
        # what it does.
        content = pd.util.hash_pandas_object(outcome.predictions, index=False).sum()
        choices = {
            "dataset": self.dataset,
            "task": "trajectory" if evaluation.source.predicts_traces else "trials",
            "preprocessing": "none",
            "features": "none" if evaluation.features is None else "control",
            "model": model,
            "cv": protocol_name(evaluation.protocol, self.cv),
        }
        labels = JobLabels(
            job=digest_of([config, choices, outcome.record["leaks"], int(content)])[:16],
            experiment="",
            variant="",
            budget="full",
            data_kind="user",
            choices=choices,
            changes={},
            overrides="",
            seed=evaluation.seed,
            check=check,
        )
        return Finished(labels, config, outcome, started)

    def _warn_once(self, notices: list[str]) -> None:
        """Several pipelines often give the same notice."""
        for notice in notices:
            if notice not in self._shown:
                self._shown.add(notice)
                notify(notice)


@contextmanager
def quiet_mne() -> Iterator[None]:
    """At its default level MNE's CSP prints eight lines a fit, and they bury the result."""
    logger = logging.getLogger("mne")
    level = logger.level
    if level != logging.INFO:  # The user chose another level, or MNE is not in use.
        yield
        return
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def _named(pipeline: Any) -> dict[str, Any]:
    """The `pipeline` argument, as checked estimators by their names."""
    named = pipeline if isinstance(pipeline, Mapping) else {_name(pipeline): pipeline}
    if not named:
        raise UserError("The mapping of pipelines is empty.")
    for name, model in named.items():
        if isinstance(model, type):
            raise UserError(f"{model.__name__} is a class. Give an instance: {model.__name__}().")
        if not (hasattr(model, "fit") and hasattr(model, "predict")):
            raise UserError(
                f"The pipeline {name} has no fit and predict. The first argument must be a scikit-"
                "learn classifier or regressor, a pipeline that ends in one, or a dict of them."
            )
    return {str(name): model for name, model in named.items()}


def _are_regressors(pipelines: Mapping[str, Any]) -> bool:
    """This decides whether y is read as traces or as classes."""
    kinds = {estimator_type(model) == "regressor" for model in pipelines.values()}
    if len(kinds) > 1:
        raise UserError("Some pipelines are regressors and some are not. Use one call for each.")
    return kinds.pop()


def _name(estimator: Any) -> str:
    if isinstance(estimator, sklearn.pipeline.Pipeline):
        return "+".join(_name(step) for _, step in estimator.steps if hasattr(step, "fit"))
    return type(estimator).__name__


def open_store(output_dir: Path | str | None) -> Store | None:
    """The result folder, if any. It is opened first, so that a bad one stops the call early."""
    if output_dir is None:
        return None
    store = Store(Path(output_dir).expanduser().absolute())
    store.require_writable()
    return store
