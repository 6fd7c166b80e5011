"""`reference=`: test every job against one method, over subjects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcirun.core.errors import UserError, suggest
from bcirun.core.spelling import spell
from bcirun.evaluation.intervals import FEWEST_PEOPLE
from bcirun.evaluation.statistics import ALPHA, holm
from bcirun.results.by_subject import scores_by_person
from bcirun.results.store import JobLabels
from bcirun.results.text_table import TextRow
from bcirun.results.view import Result, grouped
from bcirun.results.wording import TOO_FEW_PEOPLE, p_value

EXPLANATION = (
    "The score minus the reference's, as a mean over subjects. Wilcoxon's "
    "signed-rank test, two-sided, with Holm's correction; r is the rank-biserial correlation."
)


class Contrast(NamedTuple):
    result: Result
    reference: Result
    differences: np.ndarray
    """One for each person that both jobs tested."""
    effect_size: float
    p_value: float
    """After Holm's correction."""


def names_of(entry: JobLabels) -> set[str]:
    """What `reference=` may call a job by: its variant, an option, or one of its settings."""
    settings = (f"{key}={spell(value)}" for key, value in (entry.choices | entry.changes).items())
    return {entry.variant, *entry.choices.values(), *settings} - {""}


def _is_named(entry: JobLabels, name: str | None, entries: Sequence[JobLabels]) -> bool:
    """A variant's name wins: `tangent` then does not mean every job with features=tangent."""
    if any(other.variant == name for other in entries):
        return entry.variant == name
    return name in names_of(entry)


def check_reference(name: str | None, entries: Sequence[JobLabels]) -> None:
    own = [entry for entry in entries if not entry.check]
    if name is None or 0 < sum(_is_named(entry, name, own) for entry in own) < len(own):
        return
    jobs = list(map(names_of, own))
    distinctive = sorted(set.union(*jobs) - set.intersection(*jobs), key=len)
    if not distinctive:
        raise UserError(
            f"reference={name} needs other jobs to test against it, as in model=lda,svm."
        )
    raise UserError(
        f"reference={name} must name some of the jobs, and not all. {suggest(name, distinctive)}"
    )


def contrasts(results: Sequence[Result]) -> list[Contrast]:
    """Each job against the reference. Of several references, the most similar one is taken.

    Give it whole sweeps: Holm's correction counts all of a sweep's tests of one measure.
    """
    if not (done := [result for result in results if result.done and result.sweep.reference]):
        return []
    from bcirun.evaluation.comparisons import wilcoxon  # It loads pandas, which is slow.

    names = {result: names_of(result.entry) | {f"seed={result.entry.seed}"} for result in done}
    references = [
        result
        for result in done
        if _is_named(result.entry, result.sweep.reference, result.sweep.entries)
    ]
    found = []
    for result in done:
        rivals = [other for other in references if _same_people(result, other)]
        if rivals and result not in references:
            reference = max(rivals, key=lambda other: len(names[other] & names[result]))
            own, other = scores_by_person(result), scores_by_person(reference)
            differences = np.array([own[name] - other[name] for name in own if name in other])
            p, effect_size = wilcoxon(differences)
            found.append(Contrast(result, reference, differences, effect_size, p))
    families = grouped(found, lambda test: (id(test.result.sweep), test.result.measure.name))
    return [
        test._replace(p_value=float(p))
        for family in families.values()
        for test, p in zip(family, holm([test.p_value for test in family]), strict=True)
    ]


def contrast_cells(contrast: Contrast) -> TextRow:
    result, reference, differences, effect_size, p = contrast
    if len(differences) < FEWEST_PEOPLE:
        finding = TOO_FEW_PEOPLE
    elif p <= ALPHA:
        finding = "better" if effect_size > 0 else "worse"
    else:
        finding = "not shown to differ"
    leaks = (" ".join(job.leaks) or "none" for job in (result, reference))
    return {
        "job": result.name,
        "reference": reference.full_name,
        "difference": result.measure.text(float(np.mean(differences))),
        "higher in": f"{np.sum(differences > 1e-9)} of {len(differences)}",
        "r": f"{effect_size:z.2f}",
        "p (Holm)": p_value(p),
        "finding": finding,
        "leaks differ": " against ".join(leaks) if result.leaks != reference.leaks else "",
    }


def _same_people(job: Result, reference: Result) -> bool:
    """Subject 1 of one data set, or folder, is not subject 1 of another.

    A user who names a folder as the reference says that it holds the same people.
    """
    keys = ["dataset", "test_dataset", "dataset.name", "dataset.path"]
    settings = [result.entry.choices | result.entry.changes for result in (job, reference)]
    named = str(reference.sweep.reference).partition("=")[0]
    return (
        job.sweep is reference.sweep
        and job.measure is reference.measure
        and all(
            settings[0].get(key) == settings[1].get(key)
            for key in keys
            if key != named or key == "dataset"
        )
        and not scores_by_person(job).keys().isdisjoint(scores_by_person(reference))
    )
