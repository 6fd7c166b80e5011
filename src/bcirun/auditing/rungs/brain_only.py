"""Keep the EOG channels away from the features."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.core.errors import UserError
from bcirun.evaluation.evaluation import Evaluation
from bcirun.preprocessing.brain import DropTypes
from bcirun.preprocessing.chain import Preprocessing


def brain_only(evaluation: Evaluation) -> Evaluation:
    steps, preprocessing = evaluation.pipeline.steps, evaluation.preprocessing
    dropped = any(isinstance(step, DropTypes) and "eog" in step.types for step in steps)
    source = evaluation.source
    if dropped or not any("eog" in source.overview(subject).types for subject in source.subjects):
        raise UserError("No eye channel reaches the features.")
    if isinstance(preprocessing, Preprocessing):
        return replace(evaluation, preprocessing=replace(preprocessing, eog=False))
    return replace(evaluation, preprocessing={"steps": [DropTypes(("eog",)), preprocessing]})


CHECK = Check(
    position=50,
    label="brain channels only",
    apply=brain_only,
    meaning="the decoder was reading the EOG channels.",
    advice="Report the last rung's score, and leave the EOG out of the features.",
)
