"""A trial's place in its run and its session, and none of its signal."""

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import with_fixed_classifier
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import Control


def time_only(evaluation: Evaluation) -> Evaluation:
    return with_fixed_classifier(evaluation, Control("time"))


def _order_of_trials(evaluation: Evaluation) -> str:
    timed = evaluation.source.overview().timed
    return "" if timed else "The order of the stored trials stands in for time."


CHECK = Check(
    position=40,
    label="place in the session alone",
    apply=time_only,
    meaning="The classes were recorded at different times, so any drift tells them apart.",
    note=_order_of_trials,
)
