"""The notices that a command ends on, below its tables, where they are read."""

import typer

from bcirun.core.notices import summarised

_COLOURS = {"Failed": "red", "Important": "red", "Warning": "yellow"}
_MAX_LINES_OF_A_LEVEL = 20

_kept: list[str] = []


def keep_notice(notice: str) -> None:
    _kept.append(notice)


def print_notices() -> None:
    """On standard error, the most important first."""
    by_level: dict[str, list[str]] = {}
    for line in summarised(_kept):
        by_level.setdefault(line.partition(":")[0], []).append(line)
    _kept.clear()
    if by_level:
        typer.echo(err=True)
    for level, lines in by_level.items():
        for line in lines[:_MAX_LINES_OF_A_LEVEL]:
            typer.secho(line, fg=_COLOURS.get(level), err=True)
        if (n_more := len(lines) - _MAX_LINES_OF_A_LEVEL) > 0:
            typer.echo(f"{level}: {n_more} more. A sweep's report lists them all.", err=True)
