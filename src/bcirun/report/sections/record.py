"""What it takes to check the results or to repeat them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from bcirun.core.notices import summarised
from bcirun.report.blocks import Block, Table, Text
from bcirun.results.store import Sweep
from bcirun.results.view import Result, grouped, when
from bcirun.results.wording import amount, counted, joined

Facts = Callable[[dict[str, Any]], Iterable[tuple[str, ...]]]


def blocks(sweeps: Sequence[Sweep], results: Sequence[Result]) -> Iterator[Block]:
    for sweep in sweeps:
        yield Text(f"{sweep.name}, of {when(sweep)}, came from this command:")
        yield Text(sweep.command, "code")
    tables = (
        _table("failures", "Failures", ["error"], _errors, results),
        _table("notices", "Notices", ["notice"], _notices, results),
        _table("dropped", "Dropped trials and windows", ["subject", "dropped"], _drops, results),
        _table("data", "Data files", ["file", "SHA-256"], _files, results, folded=True),
        _table("versions", "Versions", ["package", "version"], _versions, results, folded=True),
        Table(
            "jobs",
            "Jobs, folds and purged rows",
            [_job_row(result) for result in results],
            caption="A training row is purged when its signal, widened by the filters' reach, "
            "overlaps a test window. Each job's config, predictions and log are in jobs/<id>.",
            folded=True,
        ),
    )
    yield from (table for table in tables if table.rows)


def _table(
    name: str,
    title: str,
    columns: Sequence[str],
    facts: Facts,
    results: Sequence[Result],
    folded: bool = False,
) -> Table:
    """Each fact once, with the jobs that it holds for, unless all facts hold for all."""
    pairs = ((fact, result) for result in results for fact in facts(result.job.record))
    holders = grouped(pairs, lambda pair: pair[0])
    shared = name != "failures" and all(len(own) == len(results) for own in holders.values())
    rows = [
        dict(zip(columns, fact, strict=True))
        | {"jobs": "" if shared else _who([result for _, result in own], len(results))}
        for fact, own in holders.items()
    ]
    return Table(name, title, rows, folded=folded)


def _who(holders: Sequence[Result], total: int) -> str:
    if len(holders) == total > 1:
        return "all"
    if len(holders) <= 3:
        return "; ".join(result.full_name for result in holders)
    where = joined(result.study for result in holders)
    return counted(len(holders), "job") + (where and f" of {where}")


def _errors(record: dict[str, Any]) -> Iterable[tuple[str, ...]]:
    return [(record["error"],)] if record["status"] == "failed" else []


def _notices(record: dict[str, Any]) -> Iterable[tuple[str, ...]]:
    return zip(summarised(record.get("notices", ())))


def _drops(record: dict[str, Any]) -> Iterable[tuple[str, ...]]:
    dropped = record.get("dropped", {})
    return ((subject, f"{n} {why}") for subject in dropped for why, n in dropped[subject].items())


def _files(record: dict[str, Any]) -> Iterable[tuple[str, ...]]:
    return [*record["data"].items(), *record["code"].items()]


def _versions(record: dict[str, Any]) -> Iterable[tuple[str, ...]]:
    return list(record["versions"].items())


def _job_row(result: Result) -> dict[str, str]:
    record, entry = result.job.record, result.entry
    steps = " ".join(f"{group}={option}" for group, option in entry.choices.items())
    return {
        "job": result.full_name,
        "id": entry.job,
        "settings": f"{steps} {entry.overrides}".strip(),
        "folds": amount(record.get("n_folds")),
        "purged rows": amount(record.get("purged")),
        "seconds": amount(record.get("seconds")),
    }
