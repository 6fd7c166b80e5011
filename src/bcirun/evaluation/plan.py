"""Look through a cohort's folds before anything is trained: count them, and measure their leaks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bcirun.core.diagnostics import FigureData, SplitData
from bcirun.core.errors import UserError, listing, notify
from bcirun.core.samples import Rows, Samples
from bcirun.dsp.smoothness import FEWEST_MOVEMENTS, n_movements
from bcirun.evaluation.adaptation import has_new_sessions
from bcirun.evaluation.cohort import Cohort
from bcirun.evaluation.people import Identity, identities
from bcirun.evaluation.protocol import Fold, FoldKey
from bcirun.evaluation.trace_copies import copied_trace
from bcirun.tasks.classes import plain_spelling

_MAX_DRAWN_FOLDS = 10
_MAX_DRAWN_TRIALS = 600


class FoldPlan(NamedTuple):
    """What is known of a cohort's folds before any model is fitted."""

    subjects: tuple[str, ...]
    folds: list[FoldKey]
    classes: tuple[str, ...]
    positive: str | None
    continuous: bool
    holds_out_subjects: bool
    leaks: frozenset[str]
    n_purged: int
    dropped: dict[str, dict[str, int]]
    figure_data: FigureData
    notices: Sequence[str] = ()
    traces: tuple[str, ...] = ()
    identities: Sequence[Identity] = ()


def plan_folds(cohort: Cohort) -> FoldPlan:
    evaluation, rows = cohort.evaluation, cohort.samples.rows
    keys, n_purged, drawn = [], 0, []
    leaks, tested = evaluation.declared_leaks(), np.zeros(len(rows), bool)
    subject = np.unique(rows["subject"], return_inverse=True)[1]
    holds_out_subjects, adapts = True, bool(cohort.windows.diagnostics.adapting)
    recentres = any(step.adapts_to_test for step in cohort.fold_steps)
    recentres &= not evaluation.protocol.calibrates
    for repeat in range(evaluation.protocol.total_repeats):
        for fold in cohort.folds(repeat):
            keys.append(fold.key)
            n_purged += fold.purged
            leaks |= fold.leaks
            adapts = adapts or (recentres and has_new_sessions(rows[fold.train], rows[fold.test]))
            tested[fold.test] = True
            holds_out_subjects &= not np.isin(subject[fold.test], subject[fold.train]).any()
            if len(keys) <= _MAX_DRAWN_FOLDS:
                drawn.append(fold)
    _notify_of_untested_classes(rows[tested], cohort.samples.classes)
    _notify_of_few_movements(rows[tested], cohort.samples.trace_names)
    if warning := copied_trace(cohort.samples):
        notify(warning, level="important")
    figure_data = FigureData(split=_split_data(rows, drawn))
    if evaluation.protocol.slide:
        figure_data["cues"] = _cues(rows)
        if not evaluation.pipeline.causal:
            notify(
                "The filters let each sliding window see its future. "
                "Set preprocessing.causal=true.",
                level="important",
            )
    task = evaluation.source.task
    return FoldPlan(
        subjects=cohort.subjects,
        folds=keys,
        classes=cohort.samples.classes,
        positive=None if task is None or task.positive is None else str(task.positive),
        continuous=evaluation.source.continuous,
        holds_out_subjects=holds_out_subjects,
        leaks=frozenset(leaks | {"unlabelled_test"} if adapts else leaks),
        n_purged=n_purged,
        dropped=cohort.windows.dropped,
        figure_data=figure_data,
        traces=cohort.samples.trace_names,
        identities=identities(cohort),
    )


def with_common_classes(plans: Sequence[FoldPlan]) -> list[FoldPlan]:
    """The plans, with each class spelt as in the first. One chance level must hold for all."""
    first, found = plans[0], []
    spelt = {plain_spelling(name): name for name in first.classes}
    for plan in plans:
        if set(plan.traces) != set(first.traces):
            raise UserError(
                f"Subject {first.subjects[0]} has the traces {listing(first.traces)}, but subject "
                f"{plan.subjects[0]} has {listing(plan.traces)}. Name them with task.traces."
            )
        if set(plan.classes) != set(first.classes):
            classes = tuple(spelt.get(plain_spelling(name), name) for name in plan.classes)
            if sorted(classes) != sorted(first.classes):
                raise UserError(
                    f"Subject {first.subjects[0]} has the classes {listing(first.classes)}, but "
                    f"subject {plan.subjects[0]} has {listing(plan.classes)}. "
                    "Name the classes with task.classes, or choose subjects with dataset.subjects."
                )
            plan = plan._replace(classes=classes)
        found.append(plan)
    return found


def example_input(cohort: Cohort) -> Samples | None:
    """Two rows in the shape that the model will get, if that can be known without fitting."""
    if cohort.evaluation.tuning:  # Tuning may never try the values that the steps have now.
        return None
    example: Samples | None = cohort.samples.take(np.arange(2))
    for step in cohort.fold_steps:
        example = None if example is None else step.dry_run(example)
    return example


def _notify_of_untested_classes(tested: Rows, classes: Sequence[str]) -> None:
    for subject in np.unique(tested["subject"]):
        present = set(tested["label"][tested["subject"] == subject].tolist())
        if absent := [name for label, name in enumerate(classes) if label not in present]:
            notify(
                f"Subject {subject} is never tested on {listing(absent)}. The score covers the "
                "other classes alone, so guessing can beat the chance level that is given.",
                level="important",
            )


def _notify_of_few_movements(tested: Rows, traces: Sequence[str]) -> None:
    for subject in np.unique(tested["subject"]) if traces else ():
        values = tested["target"][tested["subject"] == subject]
        counts = dict(zip(traces, map(n_movements, values.T), strict=True))
        if few := [f"{name} ({n})" for name, n in counts.items() if n < FEWEST_MOVEMENTS]:
            notify(
                f"Too few movements to score a decoder of subject {subject}: {listing(few)}. "
                f"An r means nothing with fewer than {FEWEST_MOVEMENTS}. Record for longer.",
                level="important",
            )


def _split_data(rows: Rows, folds: Sequence[Fold]) -> SplitData:
    """For the report's figure of which trials are on which side of each fold."""
    _, first, trial = np.unique(rows["trial_id"], return_index=True, return_inverse=True)
    shown = np.argsort(first)[:: -(-len(first) // _MAX_DRAWN_TRIALS)]
    digits = []
    for fold in folds:
        sides = np.zeros(len(first), int)
        sides[trial[fold.train]] = 1
        sides[trial[fold.test]] |= 2
        digits.append("".join(map(str, sides[shown])))
    drawn = rows[first[shown]]
    starts = np.flatnonzero(np.diff(drawn["recording_id"], prepend=-1))
    labels = np.zeros(len(first), int)
    np.maximum.at(labels, trial, rows["label"])
    return {
        "folds": digits,
        "labels": labels[shown].tolist(),
        "runs": [
            [at, *drawn[["subject", "session", "run"]][at].tolist()] for at in starts.tolist()
        ],
    }


def _cues(rows: Rows) -> dict[str, list[Any]]:
    trials = rows[np.unique(rows["trial_id"], return_index=True)[1]]
    return {name: trials[name].tolist() for name in ("subject", "session", "run", "trial", "cue")}
