"""Each subject's score."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure as Chart

from bcirun.evaluation.measures import Measure
from bcirun.report import charts
from bcirun.report.blocks import Block, Table, figure_of, left_out
from bcirun.report.sections.scores import series_by_variant
from bcirun.report.style import CHANCE, MIST, Series
from bcirun.results.by_subject import scores_by_subject, subject_rows
from bcirun.results.reference import EXPLANATION, Contrast, contrast_cells, contrasts
from bcirun.results.text_table import Best
from bcirun.results.view import Result, grouped, leading, names, stamp
from bcirun.results.wording import joined

_MAX_JOBS = 6
_MAX_COLUMNS = 12
_MAX_LISTED = 60


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    measure, tests = results[0].measure, contrasts(results)
    several = [result for result in results if len(result.job.scoring.by_subject["subject"]) > 1]
    alike = grouped(
        several, lambda result: (result.entry.experiment, result.entry.choices["dataset"])
    )
    for members in alike.values():
        shown = leading(members, _MAX_JOBS)
        yield figure_of("subjects", f"{measure.title} by subject", _chart(shown), shown)
        yield from left_out(len(shown), len(members))
        yield _table(members, [test for test in tests if test.reference in members])
    rows = [
        {"job": result.marked(), "subject": subject, measure.label: measure.text(score)}
        for result in leading(several, _MAX_LISTED)
        for subject, score in scores_by_subject(result).items()
    ]
    if rows:
        caption = (
            f"{_named(measure)} For up to {_MAX_LISTED} jobs. results.csv has all, fold by fold."
        )
        yield Table(
            "subject-scores", "Scores by subject", rows, stamp(several), caption, folded=True
        )


def _named(measure: Measure) -> str:
    return f"{measure.title}{', in percent' * measure.is_percent}."


def _table(results: Sequence[Result], against_reference: Sequence[Contrast]) -> Table:
    """Subjects by methods, over the tests against the reference."""
    found = {contrast.result: contrast for contrast in against_reference}
    listed = leading(results, _MAX_COLUMNS)
    references = [found[result].reference for result in listed if result in found]
    listed = list(dict.fromkeys(listed + references))
    name_of = dict(zip(listed, names(listed), strict=True))
    tests = {name_of[result]: contrast_cells(found[result]) for result in listed if result in found}
    keys = ["reference"] * (len(set(references)) > 1) + ["difference", "p (Holm)", "finding"]
    footer = [
        {"subject": key} | {name: cells[key] for name, cells in tests.items()}
        for key in keys
        if tests
    ]
    rows = subject_rows(listed)
    has_best = any(isinstance(cell, Best) for cell in rows[-2].values())
    sentences = (
        _named(results[0].measure),
        has_best and "The best of each row is in bold.",
        has_best
        and 0 < sum(bool(result.leaks) for result in listed) < len(listed)
        and "Methods that leak do not compete.",
        len(listed) < len(results) and f"The leading {len(listed)} of {len(results):,} jobs.",
        tests and f"Tested against {joined(job.name for job in references)}. {EXPLANATION}",
    )
    caption = " ".join(sentence for sentence in sentences if sentence)
    return Table(
        "subjects", "Subjects by methods", rows, stamp(listed), caption,
        footer=footer, n_summary_rows=2 + len(footer),
    )  # fmt: skip


def _chart(results: Sequence[Result]) -> Chart:
    scores = [scores_by_subject(result) for result in results]
    subjects = list(dict.fromkeys(subject for own in scores for subject in own))
    series = [Series.numbered(name, index) for index, name in enumerate(names(results))]
    if len({(result.study, result.method) for result in results}) == 1 < len(results):
        by_variant = series_by_variant(results)
        series = [by_variant[result.variant] for result in results]

    width = charts.width_for(len(subjects))
    chart, (axes,) = charts.panels(1, 1.9, width=width)
    spacing = min(0.7 / len(results), 0.03 * len(subjects))
    for index, by_subject in enumerate(scores):
        shift = spacing * (index - (len(results) - 1) / 2)
        x = [subjects.index(subject) + shift for subject in by_subject]
        y = [results[0].measure.scale * score for score in by_subject.values()]
        axes.plot(x, y, **series[index].look, markersize=3.5 if len(subjects) < 30 else 2.5)
    charts.score_axis(axes, results[0].measure, (result.chance for result in results))
    stripes = [(place - 0.5, 1) for place in range(0, len(subjects), 2)]
    axes.broken_barh(
        stripes, (0, 1), color=MIST, alpha=0.45, lw=0, transform=axes.get_xaxis_transform()
    )
    charts.name_columns(axes, subjects, width - 0.6)
    axes.set(xlabel="Subject", xlim=(-0.5, len(subjects) - 0.5))
    charts.legend(chart, [*series, CHANCE])
    return chart
