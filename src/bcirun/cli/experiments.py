"""The commands that run jobs, or say what running them would take."""

from typing import TYPE_CHECKING, Annotated

import typer

from bcirun.cli.arguments import ConfigDirs, Multirun, Overrides
from bcirun.cli.columns import print_table
from bcirun.core.errors import UserError

if TYPE_CHECKING:
    from bcirun.results.store import Sweep
    from bcirun.sweeps.listener import Listener

app = typer.Typer()

_HYDRA_INFO_TOPICS = ("config", "defaults", "defaults-tree", "plugins")


@app.command()
def run(
    overrides: Overrides = None,
    config_dir: ConfigDirs = None,
    multirun: Multirun = False,
    cfg: Annotated[
        str | None,
        typer.Option(
            "--cfg", "-c", metavar="job", help="Print each job's config, and run nothing."
        ),
    ] = None,
    resolve: Annotated[
        bool,
        typer.Option("--resolve", help="Accepted as in Hydra. --cfg always fills in ${...}."),
    ] = False,
    package: Annotated[
        str | None,
        typer.Option("--package", "-p", help="With --cfg, print only this part, such as task."),
    ] = None,
    info: Annotated[
        bool,
        typer.Option("--info", "-i", help="Print where configs are looked for, and run nothing."),
    ] = False,
) -> None:
    """Run a job, a sweep or an experiment. The word `run` may be left out."""
    words = _with_mode(overrides, multirun)
    if info:
        from bcirun.commands.configs import search_path

        for topic in (word for word in words if word in _HYDRA_INFO_TOPICS):
            raise UserError(
                f"bci-run does not use Hydra's --info {topic}. --info alone shows where configs "
                "are looked for, --cfg job shows each job's config, and `bci-run plan` its options."
            )
        typer.echo(search_path(config_dir or []))
        return
    if cfg not in (None, "job"):
        raise UserError(
            f"bci-run does not use --cfg {cfg}. Use --cfg job for each job's config, or --info "
            "for where configs are looked for."
        )
    if cfg:
        from bcirun.commands.configs import configs_as_yaml

        typer.echo(configs_as_yaml(words, config_dir or [], package), nl=False)
        return
    if resolve or package:
        raise UserError(f"{'--resolve' if resolve else '--package'} needs --cfg job.")
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.run import run_sweep

    with Terminal(_print_results) as terminal:
        sweep = run_sweep(words, config_dir or [], terminal)
    _end(sweep, terminal)


@app.command()
def audit(
    overrides: Overrides = None, config_dir: ConfigDirs = None, multirun: Multirun = False
) -> None:
    """Close leaks one by one, and run controls that should fail."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.audit import run_audit

    with Terminal(_print_results) as terminal:
        sweep = run_audit(_with_mode(overrides, multirun), config_dir or [], terminal)
    _end(sweep, terminal)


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

    with Terminal(print_papers, always_yes=yes) as terminal:
        sweep = reproduce_all(overrides or [], config_dir or [], terminal)
    _end(sweep, terminal)


@app.command()
def plan(
    overrides: Overrides = None, config_dir: ConfigDirs = None, multirun: Multirun = False
) -> None:
    """Show a sweep's jobs, data, folds and leaks. It trains and downloads nothing."""
    from bcirun.cli.terminal import Terminal
    from bcirun.commands.plan import make_plan

    with Terminal() as terminal:
        rows, remarks = make_plan(_with_mode(overrides, multirun), config_dir or [], terminal)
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


def _with_mode(overrides: list[str] | None, multirun: bool) -> list[str]:
    """-m beats a config's `hydra.mode`, so it is part of the command that a sweep records."""
    return ["-m"] * multirun + (overrides or [])


def _print_results(sweep: "Sweep") -> None:
    from bcirun.cli.results import print_results

    print_results(sweep)


def _end(sweep: "Sweep", listener: "Listener") -> None:
    from bcirun.cli.results import print_paths

    listener.scores(sweep)  # A sweep that was written up already has not shown them.
    print_paths(sweep.folder)
    raise typer.Exit(int(sweep.status != "done"))
