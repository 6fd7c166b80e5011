"""The commands that run jobs, or say what running them would take."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from bcirun.cli.arguments import ConfigDirs, Multirun, Overrides
from bcirun.cli.columns import print_table

if TYPE_CHECKING:
    from bcirun.results.store import Sweep

app = typer.Typer()


class Shown(StrEnum):
    job = "job"


@app.command()
def run(
    overrides: Overrides = None,
    config_dir: ConfigDirs = None,
    multirun: Multirun = False,
    cfg: Annotated[
        Shown | None, typer.Option("--cfg", "-c", help="Print each job's config, and run nothing.")
    ] = None,
) -> None:
    """Run a job, a sweep or an experiment. The word `run` may be left out."""
    if cfg:
        from bcirun.commands.configs import configs_as_yaml

        typer.echo(configs_as_yaml(overrides or [], config_dir or []), nl=False)
        return
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.run import run_sweep

    with Terminal() as terminal:
        sweep = run_sweep(overrides or [], config_dir or [], terminal)
    _end(sweep)


@app.command()
def audit(
    overrides: Overrides = None, config_dir: ConfigDirs = None, multirun: Multirun = False
) -> None:
    """Close leaks one by one, and run controls that should fail."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.audit import run_audit

    with Terminal() as terminal:
        sweep = run_audit(overrides or [], config_dir or [], terminal)
    _end(sweep)


@app.command()
def reproduce(
    overrides: Overrides = None,
    config_dir: ConfigDirs = None,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Download large data sets without asking.")
    ] = False,
) -> None:
    """Run one reproduction of each paper, and end on one table."""
    from bcirun.cli.papers import print_papers
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.reproduce import reproduce_all

    with Terminal(always_yes=yes) as terminal:
        reproduction = reproduce_all(overrides or [], config_dir or [], terminal)
    print_papers(reproduction)
    raise typer.Exit(int(reproduction.sweep.status != "done"))


@app.command()
def plan(
    overrides: Overrides = None, config_dir: ConfigDirs = None, multirun: Multirun = False
) -> None:
    """Show a sweep's jobs, data, folds and leaks. It trains and downloads nothing."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.plan import make_plan

    with Terminal() as terminal:
        rows, remarks = make_plan(overrides or [], config_dir or [], terminal)
    print_table(rows)
    typer.echo("\n" + "\n".join(remarks))


@app.command()
def fetch(overrides: Overrides = None, config_dir: ConfigDirs = None) -> None:
    """Download the data, and do nothing else. It is for clusters whose nodes are offline."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.data import fetch_only

    with Terminal() as terminal:
        folder = fetch_only(overrides or [], config_dir or [], terminal)
    typer.echo(f"The data is on disk. data_dir={folder}")


def _end(sweep: "Sweep") -> None:
    from bcirun.cli.results import print_results

    print_results(sweep)
    raise typer.Exit(int(sweep.status != "done"))
