"""The tables that a sweep ends on."""

from collections.abc import Sequence
from pathlib import Path

import typer

from bcirun.cli.columns import print_table
from bcirun.results import masks
from bcirun.results.audit import conclusion_of, rows_of
from bcirun.results.cautions import cautions
from bcirun.results.claims import INCONCLUSIVE, claim_cells
from bcirun.results.readings import readings_of
from bcirun.results.reference import EXPLANATION, Contrast, contrast_cells, contrasts
from bcirun.results.store import SWEEP_FILES, Sweep
from bcirun.results.text_table import (
    BEST_IS_OPTIMISTIC,
    INTERVALS,
    ORDER_MATTERS,
    TextRow,
    score_cells,
    wrapped,
)
from bcirun.results.view import Result, read_written_results, studies, with_strict_twins

_MAX_ROWS = 60


def print_results(sweep: Sweep) -> None:
    results = read_written_results(sweep)
    for result in results:
        if conclusion := conclusion_of(sweep, result.job.id):
            typer.secho(f"\nConclusion for {result.full_name}: {conclusion[0]}", bold=True)
            typer.echo(wrapped(conclusion[1]))
    tests = contrasts(results)
    for study in studies(results):
        _print_study(study, [test for test in tests if test.result in study])
    if sweep.audit:
        _print_audits(sweep, results)


def print_paths(folder: Path) -> None:
    """Print the sweep's files. The folder comes last, so that a script can take it."""
    typer.echo()
    for path in (folder / name for name in SWEEP_FILES):
        if path.exists():
            typer.echo(path)
    typer.echo(folder)


def _print_audits(sweep: Sweep, results: Sequence[Result]) -> None:
    from bcirun.results.audit_text import WHAT_A_FLAG_MEANS, audit_cells, control_lines

    for result in results:
        rows, subjects = (rows_of(sweep, result.job.id, table) for table in ("rows", "subjects"))
        typer.secho(f"\nAudit of {result.full_name}", bold=True)
        print_table([audit_cells(row) for row in rows])
        typer.echo()
        for line in control_lines(rows, subjects, in_full=result is results[0]):
            typer.echo(wrapped(line, hanging=True))
    typer.echo("\n" + wrapped(f"{WHAT_A_FLAG_MEANS} {ORDER_MATTERS}"))


def _print_study(results: Sequence[Result], against_reference: Sequence[Contrast]) -> None:
    entries = [result.entry for result in results]
    datasets = (f"{entry.choices['dataset']} ({entry.data_kind} data)" for entry in entries)
    quick = "budget=quick" if entries[0].budget == "quick" else ""
    facts = (entries[0].experiment, ", ".join(dict.fromkeys(datasets)), quick)
    typer.secho("\n" + " · ".join(filter(None, facts)), bold=True)

    pairs = with_strict_twins(results)
    in_pairs = {result for pair in pairs for result in pair}
    claims = [
        {"job": published.method} | claim_cells(published, strict) for published, strict in pairs
    ]
    others = [
        {"job": result.name} | score_cells(result.row)
        for result in results
        if result not in in_pairs
    ]
    if claims:
        _print_first_rows(claims)
        typer.echo(f"{INTERVALS} Scores are accuracy unless marked." + "\n" * bool(others))
    if others:
        _print_first_rows(others)
        typer.echo(results[0].measure.legend)
    if len(claims) + len(others) > 1:
        typer.echo(BEST_IS_OPTIMISTIC)
    if any(row["verdict"] == "inconclusive" for row in claims):
        typer.echo(INCONCLUSIVE)
    for caution in cautions(results):
        typer.echo(caution)
    if against_reference:
        typer.echo()
        _print_first_rows([contrast_cells(test) for test in against_reference])
        typer.echo(EXPLANATION)
    if losses := masks.mask_losses(results):
        typer.echo()
        _print_first_rows([masks.loss_cells(job, loss) for job in losses for loss in losses[job]])
        typer.echo(wrapped(masks.EXPLANATION))
    for readings in readings_of(results)[:_MAX_ROWS]:
        typer.echo("\n" + "\n".join(readings.sentences()))


def _print_first_rows(rows: Sequence[TextRow]) -> None:
    print_table(rows[:_MAX_ROWS])
    if len(rows) > _MAX_ROWS:
        typer.echo(f"... and {len(rows) - _MAX_ROWS} more rows in summary.csv")
