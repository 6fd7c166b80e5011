"""The order in which the trials were recorded, where that is known."""

from collections.abc import Iterator

import numpy as np

from bcirun.core.errors import UserError
from bcirun.core.samples import Rows
from bcirun.evaluation.cohort import load_windows
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import group_codes
from bcirun.evaluation.permutation import trial_parts

ORDER_UNKNOWN = "The trials have no times and are stored class by class, so their order is unknown."


def trials_in_order(evaluation: Evaluation) -> Iterator[Rows]:
    """For each subject, one row a trial: run after run, and by time within each run."""
    for subject in evaluation.source.subjects:
        rows = load_windows(evaluation, (subject,)).samples.rows
        rows = rows[rows["trains"]]
        trials = rows[group_codes(trial_parts(rows))[1]]
        yield trials[np.lexsort((trials["start"], group_codes(trials["recording_id"])[0]))]


def n_stretches(trials: Rows) -> int:
    """A stretch is the trials of one class that follow one another in a run."""
    return 1 + int(((np.diff(trials["label"]) != 0) | (np.diff(trials["recording_id"]) != 0)).sum())


def order_is_unknown(evaluation: Evaluation) -> bool:
    """Without times, the order of storage stands in, unless someone has sorted it by class."""
    return not evaluation.source.overview().timed and any(
        n_stretches(trials) == len(group_codes(trials["recording_id"], trials["label"])[1])
        for trials in trials_in_order(evaluation)
    )


def require_known_order(evaluation: Evaluation) -> None:
    if order_is_unknown(evaluation):
        raise UserError(ORDER_UNKNOWN)


def note_on_order(evaluation: Evaluation) -> str:
    timed = evaluation.source.overview().timed
    return "" if timed else "The order of the stored trials stands in for time."
