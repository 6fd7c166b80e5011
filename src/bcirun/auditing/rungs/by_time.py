"""Hold out contiguous blocks of time, so that drift cannot give the class away."""

from bcirun.auditing.check import Check
from bcirun.auditing.protocols import with_usable_protocol
from bcirun.auditing.trial_order import (
    n_stretches,
    note_on_order,
    require_known_order,
    trials_in_order,
)
from bcirun.core.errors import UserError
from bcirun.evaluation.blocked import Blocked
from bcirun.evaluation.evaluation import Evaluation

_MAX_GAP_SHARE = 0.05


def by_time(evaluation: Evaluation) -> Evaluation:
    protocol = evaluation.protocol
    if protocol.holds_out_runs:
        raise UserError("Whole runs are held out already.")
    if isinstance(protocol, Blocked):
        raise UserError("The protocol holds out blocks of time already.")
    if protocol.slide:
        raise UserError("A sliding window is tested on held-out trials.")
    require_known_order(evaluation)
    # The gap is one stretch of a class long, so that no stretch is both trained on and tested.
    gap = max(
        int(min(len(trials) / n_stretches(trials), _MAX_GAP_SHARE * len(trials)))
        for trials in trials_in_order(evaluation)
    )
    return with_usable_protocol(evaluation, Blocked(gap=max(gap, 1), **protocol.common_settings))


CHECK = Check(
    position=25,
    label="blocks of time held out",
    apply=by_time,
    note=note_on_order,
    meaning="the score does not carry over to a later or earlier time.",
    advice="Report the last rung's score, and record the classes in a random order.",
)
