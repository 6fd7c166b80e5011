"""Fit every step on training rows alone, and leave out those that adapt to the test rows."""

from bcirun.auditing.check import Check
from bcirun.core.errors import UserError
from bcirun.evaluation.engine import adapts_to_test
from bcirun.evaluation.evaluation import Evaluation


def fit_inside(evaluation: Evaluation) -> Evaluation:
    if adapts_to_test(evaluation):
        return evaluation.with_protocol(fit_on="train", adapt=False)
    if evaluation.protocol.fit_on != "train":
        return evaluation.with_protocol(fit_on="train")
    raise UserError("Every step is fitted on training rows already.")


CHECK = Check(
    position=30,
    label="fitted on training rows",
    apply=fit_inside,
    meaning="a step had learnt from the test rows.",
    advice="Report the last rung's score, and fit every step on training rows alone.",
)
