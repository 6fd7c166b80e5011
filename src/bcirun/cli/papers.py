"""The table that `bci-run reproduce` ends on."""

from statistics import mean
from typing import Any

import typer

from bcirun.cli.columns import print_table
from bcirun.results.store import PUBLISHED, STRICT, Sweep
from bcirun.results.text_table import TextRow
from bcirun.results.view import Result, grouped, read_written_results
from bcirun.results.wording import percent, score_cell


def print_papers(sweep: Sweep) -> None:
    by_paper = grouped(read_written_results(sweep), lambda result: result.entry.paper)
    rows = [_paper_row(name, results) for name, results in by_paper.items()]
    typer.echo()
    print_table(rows + [{"paper": name, "verdict": "not run"} for name in sweep.absent])
    quick = " budget=quick." * (sweep.entries[0].budget == "quick")
    typer.echo(f"Accuracy in percent, with its 95% interval or the number of jobs averaged.{quick}")
    for name, way in sweep.absent.items():
        typer.echo(f"{name}: {way}")


def _paper_row(name: str, results: list[Result]) -> TextRow:
    rows = [result.row for result in results]
    published, strict = (
        [result.row for result in results if result.entry.variant == variant]
        for variant in (PUBLISHED, STRICT)
    )
    claims = [float(row["claimed"]) for row in published if row["claimed"]]
    return {
        "paper": name,
        "data kind": rows[0]["data_kind"],
        "claimed": percent(mean(claims)) if claims else "",
        "as published": _score(published),
        "strict": _score(strict) + " (leaks)" * any(row["leaks"] for row in strict),
        "chance": percent(rows[0]["chance"]),
        "majority": percent(rows[-1]["majority"]),
        "verdict": ", ".join(dict.fromkeys(row["verdict"] or "" for row in published)),
    }


def _score(rows: list[dict[str, Any]]) -> str:
    if failed := [row for row in rows if row["status"] != "done"]:
        return score_cell(failed[0], "accuracy")
    if len(rows) > 1:
        return f"{percent(mean(float(row['accuracy']) for row in rows))} ({len(rows)} jobs)"
    return score_cell(rows[0], "accuracy") if rows else ""
