"""Choose channels and features on training rows alone."""

from bcirun.auditing.check import Check
from bcirun.core.errors import UserError
from bcirun.evaluation.evaluation import Evaluation


def select_inside(evaluation: Evaluation) -> Evaluation:
    if evaluation.protocol.select_on != "all":
        raise UserError("No selection sees the test rows.")
    return evaluation.with_protocol(select_on="train")


CHECK = Check(40, "selected on training rows", select_inside)
