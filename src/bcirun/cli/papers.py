"""The table that `bci-run reproduce` ends on."""

from statistics import mean

import typer

from bcirun.cli.columns import percent, print_table
from bcirun.cli.results import Row, print_paths, read_summary, with_interval
from bcirun.commands.reproduce import Reproduction
from bcirun.config.papers import PUBLISHED, STRICT


def print_papers(reproduction: Reproduction) -> None:
    sweep, absent = reproduction
    by_paper: dict[str, list[Row]] = {}
    for entry, row in read_summary(sweep):
        by_paper.setdefault(entry.paper, []).append(row)
    rows = [_paper_row(name, own) for name, own in by_paper.items()]
    typer.echo()
    print_table(rows + [{"paper": name, "verdict": "not run"} for name in absent])
    quick = " budget=quick." * (sweep.entries[0].budget == "quick")
    typer.echo(f"Accuracy in percent, with its 95% interval or the number of jobs averaged.{quick}")
    for name, way in absent.items():
        typer.echo(f"{name}: {way}")
    print_paths(sweep.folder)


def _paper_row(name: str, rows: list[Row]) -> Row:
    published, strict = (
        [row for row in rows if row["variant"] == one] for one in (PUBLISHED, STRICT)
    )
    claims = [float(row["claimed"]) for row in published if row["claimed"]]
    return {
        "paper": name,
        "data kind": rows[0]["data_kind"],
        "claimed": percent(mean(claims)) if claims else "",
        "as published": _score(published),
        "strict": _score(strict),
        "chance": percent(rows[0]["chance"]),
        "majority": percent(rows[-1]["majority"]),
        "verdict": ", ".join(dict.fromkeys(row["verdict"] for row in published)),
    }


def _score(rows: list[Row]) -> str:
    if failed := [row for row in rows if row["status"] != "done"]:
        return with_interval(failed[0])
    if len(rows) > 1:
        return f"{percent(mean(float(row['accuracy']) for row in rows))} ({len(rows)} jobs)"
    return with_interval(rows[0]) if rows else ""
