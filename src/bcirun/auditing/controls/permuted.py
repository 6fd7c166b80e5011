"""The user's own pipeline, on labels that are shuffled between the trials of each run."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import MAX_REPEATS
from bcirun.auditing.significance import mean_of_shuffles
from bcirun.auditing.use import Use
from bcirun.evaluation.evaluation import Evaluation


def with_few_repeats(evaluation: Evaluation) -> Evaluation:
    return replace(evaluation, protocol=evaluation.protocol.with_max_repeats(MAX_REPEATS))


CHECK = Check(
    position=0,
    label="shuffled labels",
    apply=with_few_repeats,
    sees="The whole pipeline runs on labels that are shuffled within each run.",
    meaning="The pipeline scores above chance with no true labels: it leaks, or it reads the run.",
    confound="something that survives a shuffle of the labels",
    advice="Look for a step that sees the test rows, and for runs that differ in their classes.",
    test=mean_of_shuffles,
    use=lambda control, evidence: Use(True),
    own_pipeline=True,
    shuffles_labels=True,
)
