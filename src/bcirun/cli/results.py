"""The table that a sweep ends on. It is read from summary.csv, so a finished sweep is quick."""

import csv
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import typer

from bcirun.cli.columns import percent, print_table
from bcirun.config.overrides import spell
from bcirun.config.papers import PUBLISHED, STRICT
from bcirun.sweeps.store import SWEEP_FILES, Entry, Sweep

Row = dict[str, str]

_MOST_ROWS = 60


def read_summary(sweep: Sweep) -> list[tuple[Entry, Row]]:
    rows = {row["job"]: row for row in _read_csv(sweep.folder / "summary.csv")}
    return [(one, rows[one.job]) for one in sweep.entries if one.job in rows and not one.check]


def print_results(sweep: Sweep) -> None:
    results = read_summary(sweep)
    for experiment in dict.fromkeys(entry.experiment for entry, _ in results):
        _print_experiment([pair for pair in results if pair[0].experiment == experiment])
    if sweep.audit:
        _print_audit(sweep, results)
    print_paths(sweep.folder)


def print_paths(folder: Path) -> None:
    """The folder comes last, for scripts."""
    typer.echo()
    for path in (folder / name for name in SWEEP_FILES):
        if path.exists():
            typer.echo(path)
    typer.echo(folder)


def with_interval(row: Row, score: str = "accuracy") -> str:
    if row["status"] != "done":
        return row["status"]
    low, high = ("accuracy_low", "accuracy_high") if score == "accuracy" else ("ci_low", "ci_high")
    return f"{percent(row[score])} [{percent(row[low])}, {percent(row[high])}]"


def _print_experiment(results: Sequence[tuple[Entry, Row]]) -> None:
    entries = [entry for entry, _ in results]
    facts = (
        entries[0].experiment,
        ", ".join(dict.fromkeys(f"{e.choices['dataset']} ({e.data_kind} data)" for e in entries)),
        "budget=quick" if entries[0].budget == "quick" else "",
    )
    typer.echo()
    typer.secho(" · ".join(filter(None, facts)), bold=True)
    side_by_side = any(entry.variant == PUBLISHED for entry in entries)
    rows = _claims_table(results) if side_by_side else _jobs_table(results)
    print_table(rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        typer.echo(f"... and {len(rows) - _MOST_ROWS} more rows in summary.csv")
    typer.echo(
        f"Percent, with 95% intervals{'. Scores are accuracy unless marked' * side_by_side}."
    )
    if len(rows) > 1:
        typer.echo(
            "The best of several rows is picked by its test score, so its figure is optimistic."
        )


def _claims_table(results: Sequence[tuple[Entry, Row]]) -> list[Row]:
    """A row for each method, with its variants side by side."""
    names = _names([entry for entry, _ in results], with_variant=False)
    table: dict[str, Row] = defaultdict(lambda: {"claimed": "", "as published": ""})
    verdicts = {}
    for name, (entry, row) in zip(names, results, strict=True):
        column = {PUBLISHED: "as published", "": f"cv={entry.choices['cv']}"}.get(
            entry.variant, entry.variant
        )
        while table[name].get(column):
            name += " "
        table[name][column] = with_interval(row)
        if entry.variant != PUBLISHED and row["leaks"]:
            table[name][column] += f" LEAKS: {row['leaks']}"
        if entry.variant == PUBLISHED:
            table[name]["claimed"], verdicts[name] = percent(row["claimed"]), row["verdict"]
        elif entry.variant == STRICT and row["strict"] == "true":
            table[name]["majority"] = percent(row["majority"])
            table[name]["strict, balanced"] = with_interval(row, "balanced_accuracy")
            table[name]["chance"] = percent(row["chance"])
    columns = list(dict.fromkeys(column for cells in table.values() for column in cells))
    return [
        {"job": name} | dict.fromkeys(columns, "") | cells | {"verdict": verdicts.get(name, "")}
        for name, cells in table.items()
    ]


def _jobs_table(results: Sequence[tuple[Entry, Row]]) -> list[Row]:
    names = _names([entry for entry, _ in results], with_variant=True)
    return [
        {
            "job": name,
            "balanced accuracy": with_interval(row, "balanced_accuracy"),
            "chance": percent(row["chance"]),
            "accuracy": percent(row["accuracy"]),
            "trials": row["n_trials"],
            "leaks": row["leaks"] or ("none" if row["status"] == "done" else ""),
        }
        for name, (_, row) in zip(names, results, strict=True)
    ]


def _names(entries: Sequence[Entry], with_variant: bool) -> list[str]:
    """Each job's model, and whatever else tells it from the others of its variant."""
    facts = [entry.choices | entry.changes | {"seed": entry.seed} for entry in entries]
    values: dict[tuple[str, str], set[str]] = defaultdict(set)
    for entry, own in zip(entries, facts, strict=True):
        for key, value in own.items():
            values[entry.variant, key].add(spell(value))
    varied = dict.fromkeys(key for (_, key), seen in values.items() if len(seen) > 1)
    names = []
    for entry, own in zip(entries, facts, strict=True):
        variant = (
            [entry.variant] if with_variant and entry.variant not in ("", own["model"]) else []
        )
        keys = [key for key in varied if key in own and key != "model"]
        settings = (f"{key.rpartition('.')[2]}={spell(own[key])}" for key in keys)
        names.append(" ".join([*variant, entry.choices["model"], *settings]))
    return names


def _print_audit(sweep: Sweep, results: Sequence[tuple[Entry, Row]]) -> None:
    rows = _read_csv(sweep.folder / "audit.csv")
    entries = [entry for entry, _ in results]
    for name, entry in zip(_names(entries, with_variant=True), entries, strict=True):
        typer.echo()
        typer.secho(f"Audit of {name}", bold=True)
        print_table(
            [
                {
                    "check": row["check"],
                    "balanced accuracy": with_interval(row, "balanced_accuracy"),
                    "p": row["p_value"] and f"{float(row['p_value']):.3f}",
                    "flag": "FLAGGED" if row["flagged"] == "true" else "",
                    "note": row["reason"],
                }
                for row in rows
                if row["parent_job"] == entry.job
            ]
        )
    typer.echo("What each leak costs depends on the order in which they are closed.")


def _read_csv(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
