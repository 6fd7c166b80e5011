"""`masks=`: how much of its score a decoder loses when a part of its test rows is hidden."""

from collections.abc import Sequence
from typing import NamedTuple

from bcirun.results.store import MASK
from bcirun.results.text_table import TextRow
from bcirun.results.view import Result, grouped
from bcirun.results.wording import TOO_FEW_PEOPLE, joined

EXPLANATION = (
    "The loss is the score minus the score under the mask. The decoder is trained as before. In "
    "each test window, one part is replaced with that of a training window. A part whose "
    "information is also elsewhere costs little. Times count from the window's start. Intervals "
    "are 95%, paired and uncorrected."
)


class Loss(NamedTuple):
    """The job's score minus its score under the mask, with the ends of the interval."""

    kind: str
    name: str
    value: float
    low: float
    high: float


def mask_losses(results: Sequence[Result]) -> dict[Result, list[Loss]]:
    """The loss under each mask, for each job that has masks."""
    masked = [
        (job.config()[MASK], job)
        for sweep in {id(result.sweep): result.sweep for result in results}.values()
        for entry, job in sweep.ended()
        if entry.check == MASK and job.status == "done"
    ]
    if not masked:
        return {}
    from bcirun.evaluation.comparisons import paired  # It loads pandas, which is slow.

    by_parent, found = grouped(masked, lambda pair: pair[0]["parent"]), {}
    for result in results:
        if result.done and result.job.id in by_parent:
            by_subject = result.row["ci_unit"] == "subject"
            whole, losses = result.job.unit_scores(by_subject), []
            for mask, job in by_parent[result.job.id]:
                test = paired(whole, job.unit_scores(by_subject))
                losses.append(Loss(mask["kind"], mask["step"]["name"], *test[:3]))
            found[result] = losses
    return found


def loss_cells(result: Result, loss: Loss) -> TextRow:
    text = result.measure.text
    interval = f" [{text(loss.low)}, {text(loss.high)}]" if text(loss.low) else ""
    return {"job": result.marked(), "masked": loss.name, "loss": text(loss.value) + interval}


def sentence(result: Result, losses: Sequence[Loss]) -> str:
    measure = result.measure
    few = f" These are {TOO_FEW_PEOPLE}." * result.too_few_people
    if not (clear := grouped((loss for loss in losses if loss.low > 0), lambda loss: loss.kind)):
        return f"No single mask is shown to lower the {measure.label} of {result.marked()}.{few}"
    largest = (max(own, key=lambda loss: loss.value) for own in clear.values())
    masks = joined(f"{loss.name} ({measure.spoken_change(loss.value)})" for loss in largest)
    return f"The masks that clearly cost {result.marked()} the most {measure.label}: {masks}.{few}"
