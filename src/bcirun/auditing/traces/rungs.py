"""The ladder for traces. They have no trials, and a window can reach past its own moment."""

from dataclasses import replace

from bcirun.auditing.check import Check, rungs
from bcirun.auditing.check_run import Evidence
from bcirun.auditing.protocols import with_usable_protocol
from bcirun.auditing.rungs.causal import causal
from bcirun.core.errors import UserError
from bcirun.evaluation.blocked import Blocked
from bcirun.evaluation.cohort import load_windows
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.sources import Recordings
from bcirun.evaluation.trace_copies import copied_trace
from bcirun.tasks.trajectory import Trajectory, look_ahead

_SECONDS_TO_FILTER = 10
_LAG = "task.lag"


def in_blocks(evaluation: Evaluation) -> Evaluation:
    if not evaluation.protocol.splits_trials:
        raise UserError("No training row shares signal with a test row.")
    return with_usable_protocol(evaluation, Blocked(**evaluation.protocol.common_settings))


def from_the_past(evaluation: Evaluation) -> Evaluation:
    changed = _with_no_lag_below_zero(evaluation)
    try:
        return causal(changed)
    except UserError:  # No filter can be changed, but a changed lag is still worth a rung.
        if changed is evaluation:
            raise
        return changed


def _with_no_lag_below_zero(evaluation: Evaluation) -> Evaluation:
    source, task, tuning = evaluation.source, evaluation.source.task, evaluation.tuning
    if isinstance(source, Recordings) and isinstance(task, Trajectory) and task.lag < 0:
        evaluation = replace(evaluation, source=replace(source, task=replace(task, lag=0.0)))
    if not tuning or all(own.get(_LAG, 0) >= 0 for own in tuning.search.extremes()):
        return evaluation
    lags = tuning.search.space[_LAG]
    if isinstance(lags, dict):
        lags = lags | {"low": 0.0} if lags["high"] > 0 else [0.0]
    else:
        lags = list(dict.fromkeys(max(lag, 0) for lag in lags))
    search = replace(tuning.search, space={**tuning.search.space, _LAG: lags})
    return replace(evaluation, tuning=tuning._replace(search=search))


def _reach(evaluation: Evaluation) -> str:
    """A warning on the variant whose windows reach furthest past their moment, if any do."""
    if not isinstance(source := evaluation.source, Recordings):
        return ""
    start = source.load(source.subjects[0])[0].excerpt(_SECONDS_TO_FILTER)
    reaches = [
        (variant.pipeline.filter(start).reach[1], task.lag)
        for variant in evaluation.tuning_variants()
        if isinstance(task := variant.source.task, Trajectory)
    ]
    return look_ahead(*max(reaches, key=lambda pair: pair[0] - pair[1]))


def _still_looks_ahead(evidence: Evidence) -> str:
    """A filter of the user's own may have no causal form."""
    if reach := _reach(evidence.last_rung.evaluation):
        return f"No rung keeps the windows to the past. {reach}"
    return ""


def _reads_a_trace(evidence: Evidence) -> str:
    last = evidence.last_rung.evaluation
    found = (copied_trace(load_windows(last, (name,)).samples) for name in last.source.subjects)
    return next(filter(None, found), "")


_OF_CLASSES = rungs()
CHECKS: dict[str, Check] = {name: own for name, own in _OF_CLASSES.items() if name != "by_time"} | {
    "by_trial": _OF_CLASSES["by_trial"]._replace(
        label="purged blocks of time",
        apply=in_blocks,
        meaning="the test rows' neighbours in time were trained on.",
        advice="Report the last rung's score, and evaluate with cv=blocked.",
    ),
    "brain_only": _OF_CLASSES["brain_only"]._replace(doubt=_reads_a_trace),
    "causal": _OF_CLASSES["causal"]._replace(
        label="past signal only",
        apply=from_the_past,
        note=_reach,
        doubt=_still_looks_ahead,
        meaning="the score does not carry over to live use, where no window can look ahead.",
        advice="Report the last rung's score. Set preprocessing.causal=true, and no lag below 0.",
    ),
}
