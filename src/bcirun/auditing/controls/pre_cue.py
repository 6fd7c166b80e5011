"""Band powers from before the cue, when the person cannot know the class yet."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import with_fixed_classifier
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import Control


def pre_cue(evaluation: Evaluation) -> Evaluation:
    control = with_fixed_classifier(evaluation, Control("bands"))
    return replace(control, source=control.source.before_cue())


CHECK = Check(
    position=10,
    label="signal before the cue",
    apply=pre_cue,
    meaning="The class is known before the cue, from the order of trials or from what the last "
    "trial left behind.",
)
