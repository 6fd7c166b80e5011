"""Plain tables that are never cut short, whatever the terminal's width."""

from collections.abc import Mapping, Sequence

import typer


def print_table(rows: Sequence[Mapping[str, str]]) -> None:
    """Columns that are empty in every row are left out."""
    columns = [
        name
        for name in dict.fromkeys(n for row in rows for n in row)
        if any(r.get(name) for r in rows)
    ]
    widths = [max(len(name), *(len(row.get(name, "")) for row in rows)) for name in columns]

    def line(cells: Sequence[str]) -> str:
        return "  ".join(
            cell.ljust(width) for cell, width in zip(cells, widths, strict=True)
        ).rstrip()

    typer.secho(line(columns), bold=True)
    for row in rows:
        typer.echo(line([row.get(name, "") for name in columns]))


def percent(fraction: float | str | None) -> str:
    return "" if fraction in (None, "") else f"{100 * float(fraction or 0):.1f}"
