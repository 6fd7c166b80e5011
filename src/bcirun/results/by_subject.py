"""The table of subjects by methods, as papers print it."""

from collections.abc import Mapping, Sequence

import numpy as np

from bcirun.results.text_table import Best, TextRow
from bcirun.results.view import Result, grouped, names


def scores_by_subject(result: Result) -> dict[str, float]:
    """Subjects who have no score, as when their trace never moves, are left out."""
    scoring = result.job.scoring
    scores = scoring.by_subject[scoring.target.main_metric]
    pairs = zip(scoring.by_subject["subject"].tolist(), scores.tolist(), strict=True)
    return {subject: score for subject, score in pairs if not np.isnan(score)}


def scores_by_person(result: Result) -> dict[str, float]:
    """For tests and intervals. Subjects that hold the same recordings count once."""
    scores = scores_by_subject(result)
    people = grouped(scores, lambda name: result.job.aliases.get(name, name))
    return {who: float(np.mean([scores[name] for name in own])) for who, own in people.items()}


def subject_rows(results: Sequence[Result]) -> list[TextRow]:
    """A row for each subject, then the mean and the SD.

    A method that leaks is marked, and cannot be the best beside one that does not. Jobs
    with other classes have no best.
    """
    columns = dict(zip(names(results), map(scores_by_subject, results), strict=True))
    is_one_task = len({result.targets for result in results}) == 1
    strict = [name for name, result in zip(columns, results, strict=True) if not result.leaks]

    def row(title: str, scores: Mapping[str, float | None], ranks: bool = True) -> TextRow:
        cells = {name: results[0].measure.text(score) for name, score in scores.items()}
        rivals = [name for name in strict or columns if cells[name]]
        if ranks and is_one_task and len(rivals) > 1:
            best = max((cells[name] for name in rivals), key=float)
            cells |= {name: Best(best) for name in rivals if cells[name] == best}
        return {"subject": title} | cells

    subjects = dict.fromkeys(subject for scores in columns.values() for subject in scores)
    values = {name: list(own.values()) for name, own in columns.items()}
    return [
        *(row(who, {name: own.get(who) for name, own in columns.items()}) for who in subjects),
        row("mean", {name: float(np.mean(own)) for name, own in values.items()}),
        row("SD", {name: float(np.std(own, ddof=1)) for name, own in values.items()}, ranks=False),
    ]
