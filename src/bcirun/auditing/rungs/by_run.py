"""Hold out whole runs, so that the state of a run cannot give the class away."""

from dataclasses import replace

from bcirun.auditing.check import Check
from bcirun.core.errors import UserError
from bcirun.evaluation.cohort import load_windows, prepare_cohort
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.held_out import LeaveOneOut


def by_run(evaluation: Evaluation) -> Evaluation:
    protocol = evaluation.protocol
    if protocol.holds_out_runs:
        raise UserError("The protocol holds out whole runs already.")
    if protocol.slide:
        raise UserError("A sliding window is tested on held-out trials.")
    if evaluation.source.overview().n_runs < 2:
        raise UserError("There is only one run.")
    rows = load_windows(evaluation, (evaluation.source.subjects[0],)).samples.rows
    if len(set(rows[["label", "recording_id"]].tolist())) < 2 * len(set(rows["label"].tolist())):
        raise UserError(
            "A class occurs in only one run, so a score may be the run's and not the class's."
        )
    changed = replace(evaluation, protocol=LeaveOneOut(by="run", **protocol.common_settings))
    for subjects in changed.cohorts:
        folds = prepare_cohort(changed, subjects, fit=False).folds(repeat=0)
        if any("shared_trial" in fold.leaks for fold in folds):
            raise UserError("A group lies in several runs, so holding out runs would split it.")
    return changed


CHECK = Check(
    position=20,
    label="runs held out",
    apply=by_run,
    meaning="the score does not carry over to other runs.",
    advice="Report the last rung's score, and evaluate with cv=leave_run_out.",
)
