"""The user's own pipeline, after the eye signals are regressed out. It should not fail."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.auditing.controls.eog_only import signals_of
from bcirun.evaluation.evaluation import Evaluation
from bcirun.preprocessing.chain import Preprocessing
from bcirun.preprocessing.eyes import RegressEyes


def eyes_removed(evaluation: Evaluation) -> Evaluation:
    signals_of(evaluation)
    preprocessing = evaluation.preprocessing
    if isinstance(preprocessing, Preprocessing):
        return replace(evaluation, preprocessing=replace(preprocessing, regress_eyes=True))
    return replace(evaluation, preprocessing={"steps": [RegressEyes(), preprocessing]})


CHECK = Check(
    position=21,
    label="the decoder, eyes removed",
    apply=eyes_removed,
    sees="The whole pipeline runs with the eye signals regressed out. That removes some brain "
    "signal too, and leaves some of the eyes.",
    test=None,
    own_pipeline=True,
)
