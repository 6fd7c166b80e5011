"""The `bci-run` command. Each subcommand imports what it needs when it runs, so help is quick."""

import atexit
import gc
import io
import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from bcirun.cli import browsing, decoders, experiments, notices
from bcirun.cli.hydra_flags import refuse_hydra_flags
from bcirun.core.errors import UserError

_OWN_OPTIONS = ("--help", "-h", "--version", "--install-completion", "--show-completion")


class _RunByDefault(TyperGroup):
    """`bci-run model=lda` stands for `bci-run run model=lda`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in _OWN_OPTIONS and ("=" in args[0] or args[0][:1] in "-~"):
            args = ["run", *args]
        if args and args[0] in self.commands and not ctx.resilient_parsing:
            flags = [flag for option in self.commands[args[0]].params for flag in option.opts]
            if "--config-dir" in flags:
                refuse_hydra_flags(args[0], args[1:], flags)
        return super().parse_args(ctx, args)

    def shell_complete(self, ctx: Any, incomplete: str) -> list[Any]:
        items = super().shell_complete(ctx, incomplete)
        run = self.commands["run"]
        overrides = next(parameter for parameter in run.params if parameter.name == "overrides")
        own = run.shell_complete(ctx, incomplete) if incomplete.startswith("-") else []
        return items + own + overrides.shell_complete(ctx, incomplete)


app = typer.Typer(
    cls=_RunByDefault,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={
        "help_option_names": ["--help", "-h"],
        "max_content_width": 100,
        "terminal_width": 100,
    },
)
for commands in (experiments, browsing, decoders):
    app.add_typer(commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"bci-run {version('bci-run')}")
        raise typer.Exit


@app.callback()
def bci_run(
    ctx: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Run EEG and ECoG movement-decoding experiments, and find out which scores are real.

    \b
      bci-run experiment=snn_bnci002 dataset=simulated
      bci-run dataset=eegmmidb 'dataset.subjects=[1,2]' features=csp model=lda,svm
      bci-run inspect my/recordings
    """
    ctx.call_on_close(notices.print_notices)


def main() -> None:
    # Imports make a million objects that live to the end, so looking through them is wasted.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it reuses smaller ones. Otherwise each temporary
    # array gets new pages from the system, which is slow on a virtual machine.
    bytes(31 << 20)
    # A scheduler's stop is treated as Ctrl-C is: what has finished is written up.
    # SIGINT is set too, because a command that a script starts in the background ignores it.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A batch job's locale may lack a class's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="bci-run")
    except UserError as error:
        typer.secho(f"Error: {error}", fg="red", err=True)
        sys.exit(2)
    except MemoryError as error:
        from bcirun.sweeps.failure import Failure

        typer.secho(f"Error: {Failure.of(error).message}", fg="red", err=True)
        sys.exit(1)
    except OSError as error:
        typer.secho(
            f"Error: {error}. Once that is fixed, run the same command again.", fg="red", err=True
        )
        sys.exit(1)
