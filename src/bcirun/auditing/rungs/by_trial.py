"""Keep the windows of each trial on one side of the split."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.core.errors import UserError
from bcirun.evaluation.blocked import Blocked
from bcirun.evaluation.evaluation import Evaluation


def by_trial(evaluation: Evaluation) -> Evaluation:
    protocol = evaluation.protocol
    if not protocol.splits_trials:
        raise UserError("The protocol keeps each trial whole already.")
    if evaluation.source.continuous:
        return replace(evaluation, protocol=Blocked(**protocol.common_settings))
    return replace(evaluation, protocol=protocol.with_whole_trials())


CHECK = Check(
    position=10,
    label="trials kept whole",
    apply=by_trial,
    meaning="parts of one trial were both trained on and tested.",
    advice="Report the last rung's score, and keep each trial on one side of the split.",
)
