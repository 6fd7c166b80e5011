"""Use filters that see only the past, as a live decoder must."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.auditing.check_run import Evidence
from bcirun.core.errors import UserError
from bcirun.evaluation.evaluation import Evaluation
from bcirun.preprocessing.chain import Preprocessing

MADE_ELSEWHERE = "These rows were made elsewhere. Whether they look ahead is not known."


def is_made_elsewhere(evaluation: Evaluation) -> bool:
    return evaluation.source.task is None or "feature" in evaluation.source.overview().types


def why_skipped(evaluation: Evaluation) -> str:
    """For a pipeline whose own filters are all causal."""
    return MADE_ELSEWHERE if is_made_elsewhere(evaluation) else "No filter looks ahead."


def causal(evaluation: Evaluation) -> Evaluation:
    if evaluation.pipeline.causal:
        raise UserError(why_skipped(evaluation))
    if not isinstance(evaluation.preprocessing, Preprocessing):
        raise UserError("The preprocessing has no key `causal` to set.")
    return replace(evaluation, preprocessing=replace(evaluation.preprocessing, causal=True))


def _unknown_reach(evidence: Evidence) -> str:
    return MADE_ELSEWHERE if is_made_elsewhere(evidence.last.evaluation) else ""


CHECK = Check(
    position=60,
    label="causal filters",
    apply=causal,
    meaning="the score does not carry over to live use, where filters cannot look ahead.",
    advice="Report the last rung's score, and set preprocessing.causal=true.",
    caveat=_unknown_reach,
)
