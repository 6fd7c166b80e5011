"""What must be said beside a score. The terminal and the report both say it."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from bcirun.results.view import Result, leading, studies
from bcirun.results.wording import TOO_FEW_PEOPLE, counted, joined, percent

if TYPE_CHECKING:
    from bcirun.evaluation.curve import Curve

_MAX_CURVES = 4


def cautions(results: Sequence[Result]) -> Iterator[str]:
    shown = leading([result for result in results if result.done], 60)
    if few := [result for result in shown if result.too_few_people]:
        n_people = few[0].job.scoring.spread.n_units
        who = "" if len(few) == len(shown) else f" by {joined((job.name for job in few), 3)}"
        yield f"Only {counted(n_people, 'subject')} held out{who}: {TOO_FEW_PEOPLE}."
    if any("cv.n_trials" in result.varied for result in results):
        from bcirun.results.learning import learning_curves, worth_of_others

        sentences = (
            f"{study[0].study}: " * bool(study[0].study) + sentence
            for study in studies(results)
            for sentence in worth_of_others(learning_curves(study))
        )
        yield from islice(sentences, _MAX_CURVES)
    sliding = (result for result in shown[:_MAX_CURVES] if result.figure_data.get("cues"))
    for result in sliding:
        curve = curve_of(result)
        if percent(curve.after_cue) not in ("", percent(curve.mean)):
            yield (
                f"The score of {result.name} includes windows from before the cue. Its accuracy is "
                f"{percent(curve.mean)}% over all windows, as papers give it, and "
                f"{percent(curve.after_cue)}% over those that lie wholly after the cue."
            )


def curve_of(result: Result) -> "Curve":
    import pandas as pd

    from bcirun.evaluation.curve import accuracy_curve

    cues = pd.concat(pd.DataFrame(cohort["exhibits"]["cues"]) for cohort in result.notes)
    return accuracy_curve(result.job.predictions(), cues, result.job.config()["cv"]["step"])
