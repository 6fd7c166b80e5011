"""The table of subjects by methods, as papers print it."""

from collections.abc import Sequence

import numpy as np

from bcirun.results.text_table import TextRow
from bcirun.results.view import Result, names
from bcirun.results.wording import percent


def scores_by_subject(result: Result) -> dict[str, float]:
    scoring = result.job.scoring
    scores = scoring.by_subject[scoring.target.main_metric]
    return dict(zip(scoring.by_subject["subject"].tolist(), scores.tolist(), strict=True))


def subject_rows(results: Sequence[Result]) -> list[TextRow]:
    """A row for each subject, then the mean and the SD. A method that leaks is marked."""
    columns = {
        name + " (leaks)" * bool(result.leaks): scores_by_subject(result)
        for name, result in zip(names(results), results, strict=True)
    }
    subjects = dict.fromkeys(subject for scores in columns.values() for subject in scores)
    rows = [
        {"subject": subject} | {name: percent(own.get(subject)) for name, own in columns.items()}
        for subject in subjects
    ]
    for title, statistic in (("mean", np.mean), ("SD", lambda scores: np.std(scores, ddof=1))):
        cells = {name: percent(statistic(list(own.values()))) for name, own in columns.items()}
        rows.append({"subject": title} | cells)
    return rows
