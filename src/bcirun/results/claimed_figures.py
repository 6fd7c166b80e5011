"""Every figure that a paper gives for a job, beside ours. Only accuracy gets a verdict."""

from collections.abc import Callable, Iterator, Sequence
from statistics import mean
from typing import NamedTuple

import numpy as np

from bcirun.results.cautions import curve_of
from bcirun.results.view import Result, grouped, with_strict_twins


class ClaimedFigure(NamedTuple):
    """The three values are fractions. Ours are None where the job cannot give them."""

    result: Result
    method: str
    name: str
    source: str
    claimed: float
    published: float | None
    strict: float | None


def claimed_figures(results: Sequence[Result]) -> list[ClaimedFigure]:
    done = [result for result in results if result.done]
    pairs = [pair for pair in with_strict_twins(done) if pair[0].entry.claim]
    return [figure for pair in pairs for figure in _of_job(*pair)] + list(_means(pairs))


def _of_job(published: Result, strict: Result | None) -> Iterator[ClaimedFigure]:
    claim, method = published.entry.claim or {}, published.method
    measures = {
        name: (metric.label, _column(name))
        for name, metric in published.job.scoring.target.metrics.items()
    } | _OTHER_MEASURES
    for key, (name, measure) in measures.items():
        if key in claim:
            ours = measure(published), measure(strict) if strict else None
            yield ClaimedFigure(published, method, name, _source(published, key), claim[key], *ours)
    # Other data has other classes, so they are matched by their order.
    recalls, classes = claim.get("class_recall", {}), published.job.record["classes"]
    for place, (theirs, value) in enumerate(recalls.items()):
        name, ours = f"recall of {theirs}", (None, None)
        if len(classes) == len(recalls):
            name += f" (here: {classes[place]})" * (classes[place] != theirs)
            ours = _recall(published, place), _recall(strict, place) if strict else None
        source = _source(published, "class_recall")
        yield ClaimedFigure(published, method, name, source, value, *ours)


def _means(pairs: Sequence[tuple[Result, Result | None]]) -> Iterator[ClaimedFigure]:
    """Claims that are a mean `over` a swept key. Each needs all `of` its jobs in the sweep."""

    def other_settings(pair: tuple[Result, Result | None]) -> str:
        result, claimed = pair[0], (pair[0].entry.claim or {})["mean"]
        varied = {key: value for key, value in result.varied.items() if key != claimed["over"]}
        return repr((id(result.sweep), result.study, claimed, varied))

    averaged = (pair for pair in pairs if "mean" in (pair[0].entry.claim or {}))
    for members in grouped(averaged, other_settings).values():
        first = members[0][0]
        claimed = (first.entry.claim or {})["mean"]
        if len(members) == claimed["of"]:
            strict = [twin.row["accuracy"] for _, twin in members if twin]
            yield ClaimedFigure(
                first,
                first.entry.choices["model"],
                f"accuracy, mean over {claimed['over'].rpartition('.')[2]}",
                _source(first, "mean"),
                claimed["accuracy"],
                mean(result.row["accuracy"] for result, _ in members),
                mean(strict) if len(strict) == len(members) else None,
            )


def _source(result: Result, key: str) -> str:
    claim = result.entry.claim or {}
    return str(claim.get("found_in", {}).get(key, claim.get("table", "")))


def _column(name: str) -> Callable[[Result], float | None]:
    return lambda result: result.row[name]


def _recall(result: Result, place: int) -> float | None:
    counts = result.job.scoring.confusion[place]
    return float(counts[place] / counts.sum()) if counts.any() else None


def _training_accuracy(result: Result) -> float | None:
    return result.statistics("readout").get("training_accuracy")


def _overall_accuracy(result: Result) -> float | None:
    """Over training and test rows together, for a protocol with a test fraction."""
    training, tested = _training_accuracy(result), result.job.config()["cv"].get("test_fraction")
    if training is None or tested is None:
        return None
    return float((1 - tested) * training + tested * result.row["accuracy"])


def _sd_over_folds(result: Result) -> float | None:
    scores = result.job.scoring.by_fold["accuracy"]
    return float(np.std(scores)) if len(scores) > 1 else None


def _peak_accuracy(result: Result) -> float | None:
    """The mean of each subject's own peak over time."""
    if not result.figure_data.get("cues"):
        return None
    subjects = result.job.scoring.by_subject["subject"]
    return mean(curve_of(result, subject).peak[1] for subject in subjects)


def _reconstruction_error(result: Result) -> float | None:
    return result.statistics("encoding").get("reconstruction_error")


_OTHER_MEASURES: dict[str, tuple[str, Callable[[Result], float | None]]] = {
    "training_accuracy": ("training accuracy", _training_accuracy),
    "overall_accuracy": ("accuracy on all rows", _overall_accuracy),
    "sd_over_folds": ("SD of accuracy over folds", _sd_over_folds),
    "peak_accuracy": ("peak accuracy, picked on test trials", _peak_accuracy),
    "reconstruction_error": ("reconstruction error", _reconstruction_error),
}
"""By their keys in a paper's file, beside the metrics of the summary."""
