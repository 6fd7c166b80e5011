"""A paper's claim beside its score as published and its strict score."""

from bcirun.results.text_table import TextRow
from bcirun.results.view import Result
from bcirun.results.wording import percent, score_cell

INCONCLUSIVE = (
    "Inconclusive: the interval allows the claim, but the score is not clearly above always naming "
    "the largest class."
)


def claim_cells(published: Result, strict: Result | None) -> TextRow:
    row, baseline = published.row, (strict or published).row
    # The verdict uses the published job's own majority, which balancing can change.
    own_majority = percent(row["majority"]) != percent(baseline["majority"])
    return {
        "claimed": percent(row["claimed"]),
        "as published": score_cell(row, "accuracy"),
        "its majority": percent(row["majority"]) if own_majority else "",
        "strict": score_cell(strict.row, "accuracy") if strict else "not run",
        "majority": percent(baseline["majority"]),
        "strict, balanced": score_cell(strict.row) if strict else "",
        "chance": percent(baseline["chance"]),
        "verdict": row["verdict"] or "",
    }
