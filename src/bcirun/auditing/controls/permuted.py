"""The user's own pipeline, on labels that are shuffled between the trials of each run."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import MAX_REPEATS
from bcirun.evaluation.evaluation import Evaluation


def permuted(evaluation: Evaluation, n_permutations: int = 99) -> Evaluation:
    protocol = evaluation.protocol.with_max_repeats(MAX_REPEATS)
    return replace(evaluation, protocol=replace(protocol, permutations=n_permutations))


CHECK = Check(
    position=0,
    label="shuffled labels",
    apply=permuted,
    meaning="The pipeline scores above chance with no true labels, so something in it leaks.",
)
