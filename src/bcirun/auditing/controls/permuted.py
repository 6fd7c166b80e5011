"""The user's own pipeline, on labels that are shuffled between the trials of each run."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import MAX_REPEATS
from bcirun.auditing.significance import mean_of_shuffles
from bcirun.auditing.trial_order import n_stretches, trials_in_order
from bcirun.auditing.use import Use
from bcirun.core.errors import UserError
from bcirun.core.samples import Rows
from bcirun.evaluation.evaluation import Evaluation


def with_few_repeats(evaluation: Evaluation) -> Evaluation:
    return replace(evaluation, protocol=evaluation.protocol.with_max_repeats(MAX_REPEATS))


def permuted(evaluation: Evaluation) -> Evaluation:
    if evaluation.protocol.holds_out_runs and not any(
        map(_has_mixed_run, trials_in_order(evaluation))
    ):
        raise UserError("Each run holds one class, so a shuffle within runs would change nothing.")
    return with_few_repeats(evaluation)


def _has_mixed_run(trials: Rows) -> bool:
    return n_stretches(trials) > len(set(trials["recording_id"].tolist()))


CHECK = Check(
    position=0,
    label="shuffled labels",
    apply=permuted,
    sees="The whole pipeline runs on labels that are shuffled within each run.",
    meaning="The pipeline scores above chance with no true labels: it leaks, or it reads the run.",
    confound="something that survives a shuffle of the labels",
    advice="Look for a step that sees the test rows, and for runs that differ in their classes.",
    test=mean_of_shuffles,
    use=lambda control, evidence: Use(True),
    own_pipeline=True,
    shuffles_labels=True,
)
