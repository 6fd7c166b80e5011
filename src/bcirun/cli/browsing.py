"""The commands that look at configs, recordings and stored results."""

import os
from typing import Annotated

import typer

from bcirun.cli import notices
from bcirun.cli.arguments import (
    ConfigDirs,
    FigureFormats,
    Overrides,
    complete_override,
    figure_formats,
)
from bcirun.cli.columns import print_table
from bcirun.config import catalogue
from bcirun.core.errors import UserError, suggest

app = typer.Typer()

_LISTS = (*catalogue.GROUPS, "paper", "sweeps")


def _complete_list(incomplete: str) -> list[str]:
    return [name for name in _LISTS if name.startswith(incomplete)]


@app.command("list")
def list_options(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[GROUP | sweeps] [output_dir=...]",
            help="What to list.",
            autocompletion=_complete_list,
        ),
    ] = None,
    config_dir: ConfigDirs = None,
) -> None:
    """List the options of each config group, or past sweeps."""
    groups, overrides = split_words(words)
    for group in groups or catalogue.GROUPS:
        if group not in _LISTS:
            raise UserError(f"There is no group called {group}. {suggest(group, _LISTS)}")
        if group == "sweeps":
            from bcirun.commands.stored import past_sweeps

            print_table(past_sweeps(overrides))
            continue
        options = catalogue.options(group, catalogue.checked_folders(config_dir or []))
        typer.secho(group, bold=True)
        for name, path in options.items():
            typer.echo(f"  {name:<24}{catalogue.description(path)}")


@app.command()
def inspect(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH | dataset=NAME [OVERRIDES]...",
            help="A file, folder or glob, or a data set.",
            autocompletion=complete_override,
        ),
    ],
    config_dir: ConfigDirs = None,
) -> None:
    """Show what recordings hold, and what looks wrong. It ends on a command to start from."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.data import inspect_data

    with Terminal() as terminal:
        text = inspect_data(*split_words(words), config_dir or [], terminal)
    typer.echo(text)


@app.command()
def explore(
    overrides: Overrides = None, config_dir: ConfigDirs = None, figures: FigureFormats = None
) -> None:
    """Draw spectra, evoked responses and maps of the change in power. It trains nothing."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.explore import explore_data
    from bcirun.results.exploration import SEEN_THE_TEST, findings
    from bcirun.results.text_table import wrapped

    formats = figure_formats(figures)
    with Terminal() as terminal:
        people, folder = explore_data(overrides or [], config_dir or [], terminal, formats)
    for sentence in (*(sentence for sentence, _ in findings(people)), SEEN_THE_TEST):
        typer.echo(wrapped(sentence, hanging=True))
    typer.echo(f"\n{folder / 'explore.html'}\n{folder / 'erd.csv'}\n{folder}")


@app.command()
def report(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SWEEP]... [output_dir=...]", help="Names or folders of sweeps."),
    ] = None,
    figures: FigureFormats = None,
) -> None:
    """Redraw a report, or set sweeps side by side. With no name, it takes the newest sweep."""
    from bcirun.cli.results import print_paths
    from bcirun.commands.stored import redraw

    print_paths(redraw(*split_words(words), figure_formats(figures)))


@app.command()
def ui(
    overrides: Overrides = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000,
) -> None:
    """Open MLflow's UI on the results."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.stored import ui_server

    address, command = ui_server(overrides or [], port, Terminal())
    typer.echo(f"MLflow is at {address}" + ("\nCtrl-C stops it." if command else ""))
    if command:
        notices.print_notices()
        os.execv(command[0], command)


@app.command()
def cache(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[clear] [output_dir=...]", help="`clear` empties it."),
    ] = None,
) -> None:
    """Show the cache, or clear it. Results are not touched."""
    from bcirun.commands.stored import cache_usage

    actions, overrides = split_words(words)
    if actions not in ([], ["clear"]):
        raise UserError(
            f"The cache cannot {actions[0]}. Use `bci-run cache` or `bci-run cache clear`."
        )
    rows, remark = cache_usage(overrides, clear=bool(actions))
    print_table(rows)
    typer.echo(remark)


def split_words(words: list[str] | None) -> tuple[list[str], list[str]]:
    """The plain words, and the overrides. A path may have an equals sign in it too."""
    plain = [word for word in words or [] if "=" not in word or os.path.exists(word)]  # noqa: PTH110
    return plain, [word for word in words or [] if word not in plain]
