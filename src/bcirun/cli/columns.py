"""Print a table."""

from collections.abc import Mapping, Sequence

import typer

from bcirun.results.text_table import as_text


def print_table(rows: Sequence[Mapping[str, str]]) -> None:
    heading, *lines = as_text(rows)
    typer.secho(heading, bold=True)
    for line in lines:
        typer.echo(line)
