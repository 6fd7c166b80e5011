"""`bcirun.evaluate`: cross-validate scikit-learn pipelines on arrays or MNE epochs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcirun.api.display import ShownAsTable
from bcirun.api.request import Finished, Request, open_store
from bcirun.evaluation.leaks import LEAKS
from bcirun.evaluation.measures import measure_of
from bcirun.results.tables import summary_row
from bcirun.results.text_table import BEST_IS_OPTIMISTIC, TextRow, score_cells
from bcirun.results.wording import TOO_FEW_PEOPLE


@dataclass(frozen=True, eq=False, repr=False)
class EvaluationResult(ShownAsTable):
    """The result of `bcirun.evaluate`. It prints as a table of scores.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row for each pipeline, with the columns of summary.csv.
    predictions : pandas.DataFrame
        A row for each test row of each fold, with the columns of predictions.parquet. Its index is
        the row's position in ``X``. For a mapping of pipelines, it also has ``job`` and ``model``.
    folder : pathlib.Path or None
        The sweep's folder, if there was an ``output_dir``.
    too_few_people : bool
        Whether whole subjects were held out, and too few of them to generalise from.
    """

    summary: pd.DataFrame
    predictions: pd.DataFrame
    folder: Path | None
    too_few_people: bool

    def _rows(self) -> list[TextRow]:
        return [
            {"model": row["model"]} | score_cells(row) for row in self.summary.to_dict("records")
        ]

    def _notes(self) -> list[str]:
        leaks = dict.fromkeys(" ".join(self.summary["leaks"]).split())
        return [
            measure_of(self.summary.to_dict("records")[0]).legend,
            *[BEST_IS_OPTIMISTIC] * (len(self.summary) > 1),
            *[f"The unit is the subject: {TOO_FEW_PEOPLE}."] * self.too_few_people,
            *(f"The leak {leak}: {LEAKS[leak]}." for leak in leaks),
        ]


def evaluate(
    pipeline: Any,
    X: Any,
    y: ArrayLike | None = None,
    *,
    subject: ArrayLike | None = None,
    session: ArrayLike | None = None,
    run: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    ch_types: Sequence[str] | str | None = None,
    tmin: float | None = None,
    cv: Any = "kfold",
    pooled: bool = False,
    seed: int = 0,
    output_dir: Path | str | None = None,
) -> EvaluationResult:
    """Cross-validate one or more pipelines, and measure the leaks in their folds.

    Parameters
    ----------
    pipeline : estimator or mapping
        A scikit-learn classifier, regressor or ``Pipeline``, or a mapping of names to them. Each
        fold fits a copy, in which a ``random_state`` of None is replaced by a seed.
    X : array or mne.Epochs
        An array of shape (trials, channels, times) in microvolts, or of shape (rows, features).
        Covariance matrices of shape (trials, channels, channels) work too.
        Epochs bring their labels, rate, channels and times, and are converted to microvolts.
    y : array of shape (rows,), optional
        The labels. For epochs, the default is their events. For a regressor: the traces, as
        (rows,) or (rows, traces), with the rows in the order of time. A table's columns name them.
    subject, session, run : array of shape (rows,), optional
        Where each row was recorded. The default is the metadata column of that name, if any.
    groups : array of shape (rows,), optional
        Rows that belong together, such as the windows of one trial. The default is the
        metadata column ``groups``, if any.
    sfreq : float, optional
        An array's sampling rate, in Hz.
    ch_names : list of str, optional
        An array's channel names.
    ch_types : str or list of str, optional
        MNE's type of each channel, or of each column of features. The pipeline gets only those
        of type EEG or ECoG, and no channel that the epochs mark as bad.
    tmin : float, optional
        The time of an array's first sample, in seconds from the cue.
    cv : str, int, splitter or list of (train, test)
        A protocol's name, such as ``"kfold"`` or ``"leave_run_out"``, or a number of folds for
        ``"kfold"``. A scikit-learn splitter sees all rows, and its folds are used as they are.
    pooled : bool
        Whether a named protocol fits one model on all subjects, instead of one on each.
    seed : int
        It decides the folds of a named protocol, and the seed of each fit.
    output_dir : path, optional
        Where to store the result as a sweep, with its report. Without it, nothing is written.

    Returns
    -------
    EvaluationResult
        With the tables ``summary`` and ``predictions``.

    Raises
    ------
    UserError
        If the input is bad. The message names the cause.

    Examples
    --------
    >>> import bcirun
    >>> import numpy as np
    >>> from sklearn.linear_model import LogisticRegression
    >>> y = np.tile(["left", "right"], 30)
    >>> X = np.random.default_rng(0).normal(size=(60, 4)) + 3 * (y == "left")[:, None]
    >>> result = bcirun.evaluate(LogisticRegression(), X, y, run=np.arange(60) // 20,
    ...                          groups=np.arange(60), cv="leave_run_out")
    >>> result.summary[["balanced_accuracy", "strict"]]
       balanced_accuracy  strict
    0                1.0    True
    """
    request = Request(
        pipeline, X, y, subject=subject, session=session, run=run, groups=groups, sfreq=sfreq,
        ch_names=ch_names, ch_types=ch_types, tmin=tmin, cv=cv, pooled=pooled, seed=seed,
        for_report=output_dir is not None,
    )  # fmt: skip
    store = open_store(output_dir)
    jobs = [request.run(evaluation, name) for name, evaluation in request.evaluations.items()]
    folder = None
    if store:
        from bcirun.api.saving import save_sweep

        folder = save_sweep(store, "evaluate", jobs)
    return EvaluationResult(
        pd.DataFrame([summary_row(job.labels, job.outcome) for job in jobs]),
        pd.concat([_predictions(job, named=isinstance(pipeline, Mapping)) for job in jobs]),
        folder,
        jobs[0].outcome.scoring.too_few_people,
    )


def _predictions(job: Finished, named: bool) -> pd.DataFrame:
    positions = np.concatenate([rows["position"] for rows in job.outcome.tested_rows])
    table = job.outcome.predictions.set_axis(positions)
    return table.assign(job=job.labels.job, model=job.labels.choices["model"]) if named else table
