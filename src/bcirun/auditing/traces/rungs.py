"""The ladder for traces. They have no trials, and a window can reach past its own moment."""

from dataclasses import replace

from bcirun.auditing.check import Check, rungs
from bcirun.auditing.protocols import with_usable_protocol
from bcirun.auditing.rungs.causal import causal as with_causal_filters
from bcirun.core.errors import UserError
from bcirun.evaluation.blocked import Blocked
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.sources import Recordings
from bcirun.tasks.trajectory import Trajectory, look_ahead

_SECONDS_TO_FILTER = 10


def in_blocks(evaluation: Evaluation) -> Evaluation:
    if not evaluation.protocol.splits_trials:
        raise UserError("No training row shares signal with a test row.")
    return with_usable_protocol(evaluation, Blocked(**evaluation.protocol.common_settings))


def from_the_past(evaluation: Evaluation) -> Evaluation:
    source, task = evaluation.source, evaluation.source.task
    if isinstance(source, Recordings) and isinstance(task, Trajectory) and task.lag < 0:
        evaluation = replace(evaluation, source=replace(source, task=replace(task, lag=0.0)))
        return evaluation if evaluation.pipeline.causal else with_causal_filters(evaluation)
    if evaluation.pipeline.causal and (task is None or "feature" in source.overview().types):
        raise UserError("These rows were made elsewhere. Whether they look ahead is not known.")
    return with_causal_filters(evaluation)


def _reach(evaluation: Evaluation) -> str:
    source, task = evaluation.source, evaluation.source.task
    if not (isinstance(source, Recordings) and isinstance(task, Trajectory)):
        return ""
    start = source.load(source.subjects[0])[0].excerpt(_SECONDS_TO_FILTER)
    return look_ahead(evaluation.pipeline.filter(start).reach[1], task.lag)


_OF_CLASSES = rungs()
CHECKS: dict[str, Check] = {name: own for name, own in _OF_CLASSES.items() if name != "by_time"} | {
    "by_trial": _OF_CLASSES["by_trial"]._replace(
        label="purged blocks of time",
        apply=in_blocks,
        meaning="the test rows' neighbours in time were trained on.",
        advice="Report the last rung's score, and evaluate with cv=blocked.",
    ),
    "causal": _OF_CLASSES["causal"]._replace(
        label="past signal only",
        apply=from_the_past,
        note=_reach,
        meaning="the score does not carry over to live use, where no window can look ahead.",
        advice="Report the last rung's score. Set preprocessing.causal=true, and no lag below 0.",
    ),
}
