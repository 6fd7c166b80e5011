"""What must be said beside a score. The terminal and the report both say it."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import TYPE_CHECKING

from bcirun.results.view import Result, grouped, leading, name_of_part, studies
from bcirun.results.wording import TOO_FEW_PEOPLE, counted, joined, percent

if TYPE_CHECKING:
    from bcirun.evaluation.curve import Curve

_MAX_JOBS, _MAX_CURVES = 60, 4


def cautions(results: Sequence[Result]) -> Iterator[str]:
    done = [result for result in results if result.done]
    unscored = (result for result in results if not result.done)
    if undefined := [result for result in unscored if result.row["status"] == "done"]:
        yield f"{joined((result.name for result in undefined), 3)}: {undefined[0].error}"
    shown = leading(done, _MAX_JOBS)
    too_few = (result for result in shown if result.too_few_people)
    for n_people, few in grouped(too_few, lambda result: result.job.scoring.spread.n_units).items():
        who = "" if len(few) == len(shown) else f" by {name_of_part(few, shown)}"
        yield f"Only {counted(n_people, 'subject')} held out{who}: {TOO_FEW_PEOPLE}."
    if any("cv.n_trials" in result.varied for result in results):
        from bcirun.results.learning import learning_curves, worth_of_others

        sentences = (
            f"{study[0].study}: " * bool(study[0].study) + sentence
            for study in studies(results)
            for sentence in worth_of_others(learning_curves(study))
        )
        yield from islice(sentences, _MAX_CURVES)
    for result in leading(with_sliding_window(done), _MAX_CURVES):
        curve = curve_of(result)
        if percent(curve.after_cue) not in ("", percent(curve.mean)):
            yield (
                f"The score of {result.name} includes windows from before the cue. Its accuracy is "
                f"{percent(curve.mean)}% over all windows, as papers give it, and "
                f"{percent(curve.after_cue)}% over those that lie wholly after the cue."
            )


def with_sliding_window(results: Sequence[Result]) -> list[Result]:
    """The jobs that test a sliding window. Of other protocols, only one job's notes are read."""
    protocols = grouped(results, lambda result: result.entry.choices["cv"]).values()
    return [
        result
        for members in protocols
        for result in takewhile(lambda result: result.figure_data.get("cues"), members)
    ]


def curve_of(result: Result, subject: str | None = None) -> "Curve":
    """Accuracy against time, over all subjects or for one."""
    import pandas as pd

    from bcirun.evaluation.curve import accuracy_curve

    cues = pd.concat(pd.DataFrame(cohort["exhibits"]["cues"]) for cohort in result.notes)
    rows = result.job.predictions()
    if subject is None:  # A person under two names counts once.
        rows = rows[~rows["subject"].isin(list(result.job.aliases))]
    else:
        rows = rows[rows["subject"] == subject]
    return accuracy_curve(rows, cues, result.job.config()["cv"]["step"])
