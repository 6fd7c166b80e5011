"""The eye channels alone or, where there are none, the frontmost electrodes."""

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import with_fixed_classifier
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import Control, eye_channels


def eog_only(evaluation: Evaluation) -> Evaluation:
    return with_fixed_classifier(evaluation, Control("eyes"), eog=True)


def _stand_ins(evaluation: Evaluation) -> str:
    names, types, *_ = evaluation.source.overview()
    if "eog" in types:
        return ""
    frontmost = " and ".join(names[place] for place in eye_channels(names, types))
    return f"There is no EOG channel, so {frontmost} stand in."


CHECK = Check(
    position=20,
    label="eye signals alone",
    apply=eog_only,
    meaning="The eyes may tell the classes apart, and a decoder may be reading them.",
    note=_stand_ins,
)
