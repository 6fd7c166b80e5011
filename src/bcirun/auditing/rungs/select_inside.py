"""Choose channels and features on training rows alone."""

from bcirun.auditing.check import Check
from bcirun.core.errors import UserError
from bcirun.evaluation.evaluation import Evaluation


def select_inside(evaluation: Evaluation) -> Evaluation:
    if evaluation.protocol.select_on != "all":
        raise UserError("No selection sees the test rows.")
    return evaluation.with_protocol(select_on="train")


CHECK = Check(
    position=40,
    label="selected on training rows",
    apply=select_inside,
    meaning="features were chosen with the test labels in view.",
    advice="Report the last rung's score, and choose features on training rows alone.",
)
