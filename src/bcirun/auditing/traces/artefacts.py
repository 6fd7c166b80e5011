"""The eyes and the muscles. Traces have no control for them, and the audit must say so."""

from bcirun.auditing.check_run import Evidence
from bcirun.auditing.controls import eog_only, muscle_only
from bcirun.auditing.fixed_classifier import require_scalp
from bcirun.auditing.slow_waves import passes_slow_waves
from bcirun.core.errors import UserError
from bcirun.evaluation.evaluation import Evaluation
from bcirun.preprocessing.slow import SLOW_HZ


def _cannot_run(evaluation: Evaluation) -> Evaluation:
    require_scalp(evaluation)
    raise UserError("It needs classes, so for traces this is not tested.")


def _doubt(evidence: Evidence) -> str:
    evaluation = evidence.last_rung.evaluation
    if "eeg" not in evaluation.source.overview().types or not passes_slow_waves(evaluation):
        return ""
    return (
        f"The pipeline passes frequencies below {SLOW_HZ:g} Hz, where eyes that follow the "
        "movement would score too. A score without those frequencies would settle it."
    )


def _caveat(evidence: Evidence) -> str:
    if not {"eeg", "feature"} & set(evidence.last_rung.evaluation.source.overview().types):
        return ""
    return "The eyes and the muscles were not tested, and on scalp EEG they may carry the score."


EYES = eog_only.CHECK._replace(
    apply=_cannot_run,
    meaning="The eyes follow the traces, and a decoder may be reading them.",
    doubt=_doubt,
    caveat=_caveat,
)
MUSCLE = muscle_only.CHECK._replace(
    apply=_cannot_run,
    meaning="The jaw, face or neck moves with the traces, and a decoder may be reading that.",
    doubt=lambda evidence: "",
)
