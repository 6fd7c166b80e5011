"""The readings of a published job, and what they say of its claim."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from bcirun.evaluation.leaks import LEAKS
from bcirun.results.store import READING
from bcirun.results.view import Result, grouped
from bcirun.results.wording import counted, percent


@dataclass(frozen=True)
class Readings:
    default: Result
    """The published job. Only this one gets a verdict."""
    others: list[Result]

    @cached_property
    def in_order(self) -> list[Result]:
        """Those that are done, with the default, from the lowest accuracy to the highest."""
        done = [result for result in (self.default, *self.others) if result.done]
        return sorted(done, key=lambda result: result.row["accuracy"])

    @property
    def claimed(self) -> float | None:
        claimed: float | None = self.default.row["claimed"]
        return claimed

    def sentences(self) -> Iterator[str]:
        if scores := [result.row["accuracy"] for result in self.in_order]:
            yield (
                f"Over {counted(len(scores), 'reading')} of the paper, {self.default.method} "
                f"scores from {percent(scores[0])} to {percent(scores[-1])}% accuracy."
            )
            if self.claimed is not None and self.default.entry.comparable:
                yield from self._against_claim(self.claimed)
            elif self.claimed is not None:
                yield (
                    f"They do not test its claim of {percent(self.claimed)}%, as the data, the "
                    "method or the budget is not the paper's."
                )
        if failed := [result for result in self.others if not result.done]:
            yield f"{counted(len(failed), 'reading')} failed. The first: {failed[0].error}"

    def _against_claim(self, claimed: float) -> Iterator[str]:
        reaching = [result for result in self.in_order if result.row["accuracy"] >= claimed]
        near = [
            result
            for result in self.in_order
            if result.row["accuracy"] < claimed <= result.row["accuracy_high"]
        ]
        found = f"The claim of {percent(claimed)}% is reached by {len(reaching) or 'none'} of them."
        more = " more" if reaching else " of them"
        yield found + f" For {len(near)}{more}, the 95% interval includes it." * bool(near)
        if not (consistent := reaching + near):
            return
        for leak, meaning in LEAKS.items():
            if leak not in self.default.leaks and all(leak in each.leaks for each in consistent):
                yield f"Each of those has the leak {leak}: {meaning}."
        yield (
            "A reading shows what would be enough, not what the authors did. "
            "The verdict stays with the default reading."
        )


def readings_of(results: Sequence[Result]) -> list[Readings]:
    """For each of these jobs that `readings=` was asked for."""
    found = []
    defaults = (result for result in results if result.entry.reading_group)
    for own in grouped(defaults, lambda result: id(result.sweep)).values():
        added = grouped(
            (
                (entry, job)
                for entry, job in own[0].sweep.ended()
                if entry.variant == READING and not entry.check
            ),
            lambda pair: (pair[0].experiment, pair[0].reading_group),
        )
        for default in own:
            if pairs := added.get((default.entry.experiment, default.entry.reading_group)):
                others = [replace(default, entry=entry, job=job) for entry, job in pairs]
                found.append(Readings(default, others))
    return found
