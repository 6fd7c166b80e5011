"""Each subject's score."""

from collections.abc import Iterator, Sequence

from bcirun.report.blocks import Block, Table
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Box, Canvas, series_key
from bcirun.report.drawing.colours import GREY, MIST
from bcirun.report.drawing.grids import label_columns, label_height
from bcirun.report.results import Result, figure, foremost, grouped, left_out, names, stamp
from bcirun.report.sections.scores import variant_keys
from bcirun.report.wording import percent

_MOST_JOBS = 6
_MOST_LISTED = 60


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    several = [one for one in results if len(one.job.scoring.by_subject["subject"]) > 1]
    alike = grouped(several, lambda one: (one.entry.experiment, one.entry.choices["dataset"]))
    for members in alike.values():
        shown = foremost(members, _MOST_JOBS)
        yield figure("subjects", "Balanced accuracy by subject", _chart(shown), shown)
        yield from left_out(len(shown), len(members))
    rows = [
        {"job": one.full_name, "subject": subject, "balanced accuracy": percent(score)}
        for one in foremost(several, _MOST_LISTED)
        for subject, score in _scores(one).items()
    ]
    if rows:
        caption = f"Percent, for up to {_MOST_LISTED} jobs. results.csv has all, fold by fold."
        yield Table("subjects", "Scores by subject", rows, stamp(several), caption, folded=True)


def _scores(result: Result) -> dict[str, float]:
    columns = result.job.scoring.by_subject
    return dict(
        zip(columns["subject"].tolist(), columns["balanced_accuracy"].tolist(), strict=True)
    )


def _chart(results: Sequence[Result]) -> Canvas:
    scores, chances = [_scores(one) for one in results], {one.row["chance"] for one in results}
    subjects = list(dict.fromkeys(subject for own in scores for subject in own))
    keys = [series_key(name, i) for i, name in enumerate(names(results))]
    if len({(one.study, one.method) for one in results}) == 1 < len(results):
        marks = variant_keys(results)
        keys = [marks[one.variant] for one in results]
    canvas = Canvas()
    canvas.legend([*keys, ("chance", "dashes", GREY)])
    box = canvas.take(260).inset(58, 12, 8)
    below = canvas.take(label_height(subjects, box.width) + 22)
    values = [*chances, *(score for own in scores for score in own.values())]
    up = Scale.of_percents((100 * value for value in values), "Balanced accuracy, %")
    axes = Axes(canvas, box, Scale(0, len(subjects)), up)
    for i in range(0, len(subjects), 2):
        canvas.rect(Box(axes.x(i), box.top, axes.x(i + 1), box.bottom), MIST, opacity="0.45")
    axes.frame_up()
    for chance in chances:
        axes.level(100 * chance)
    label_columns(canvas, box, subjects)
    canvas.text(box.centre[0], below.bottom - 8, "Subject", "middle")

    width = box.width / len(subjects)
    apart = min(0.7 * width / len(results), 16)
    for i, ((name, shape, colour), own) in enumerate(zip(keys, scores, strict=True)):
        for subject, score in own.items():
            x = axes.x(subjects.index(subject) + 0.5) + apart * (i - (len(results) - 1) / 2)
            tip = f"{name}, subject {subject}: {percent(score)}"
            canvas.mark(x, axes.y(100 * score), shape, colour, 6 if width > 30 else 3.5, tip)
    return canvas
