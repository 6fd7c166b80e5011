"""Use filters that see only the past, as a live decoder must."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.auditing.check_run import Evidence
from bcirun.core.errors import UserError
from bcirun.evaluation.evaluation import Evaluation
from bcirun.preprocessing.chain import Preprocessing

_MADE_ELSEWHERE = "These rows were made elsewhere. Whether they look ahead is not known."


def _is_made_elsewhere(evaluation: Evaluation) -> bool:
    return evaluation.source.task is None or "feature" in evaluation.source.overview().types


def _looks_ahead(evaluation: Evaluation) -> bool:
    return not all(variant.pipeline.causal for variant in evaluation.tuning_variants())


def causal(evaluation: Evaluation) -> Evaluation:
    if not _looks_ahead(evaluation):
        made_elsewhere = _is_made_elsewhere(evaluation)
        raise UserError(_MADE_ELSEWHERE if made_elsewhere else "No filter looks ahead.")
    if not isinstance(evaluation.preprocessing, Preprocessing):
        raise UserError("The preprocessing has no key `causal` to set.")
    return replace(evaluation, preprocessing=replace(evaluation.preprocessing, causal=True))


def _may_still_look_ahead(evidence: Evidence) -> str:
    evaluation = evidence.last_rung.evaluation
    if _looks_ahead(evaluation):
        return "A filter still looks ahead, so the score may not carry over to live use."
    return _MADE_ELSEWHERE if _is_made_elsewhere(evaluation) else ""


CHECK = Check(
    position=60,
    label="causal filters",
    apply=causal,
    meaning="the score does not carry over to live use, where filters cannot look ahead.",
    advice="Report the last rung's score, and set preprocessing.causal=true.",
    caveat=_may_still_look_ahead,
)
