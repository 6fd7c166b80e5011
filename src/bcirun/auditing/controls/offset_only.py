"""Each channel's mean over the trial, which holds the level of its electrode."""

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import with_fixed_classifier
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import Control


def offset_only(evaluation: Evaluation) -> Evaluation:
    return with_fixed_classifier(evaluation, Control("offsets"))


CHECK = Check(
    position=30,
    label="channel offsets alone",
    apply=offset_only,
    meaning="The classes differ in electrode level, and a decoder may be reading that.",
)
