"""Hydra's flags that a command does not have, each with our way to do the same."""

from collections.abc import Collection, Sequence

from bcirun.core.errors import UserError

_OUR_WAYS = {
    ("--config-name", "-cn"): "Save the file as FOLDER/experiment/NAME.yaml, with "
    "`# @package _global_` as its first line, and use --config-dir FOLDER experiment=NAME.",
    ("--config-path", "-cp"): "Use --config-dir: its files come before the built-in ones.",
    ("--run", "-r"): "Leave it out, or set hydra.mode=RUN.",
    ("--multirun", "-m"): "Leave it out.",
    ("--hydra-help",): "See bci-run run --help.",
    ("--shell-completion", "-sc"): "Use bci-run --install-completion.",
    ("--experimental-rerun",): "Run the same command again with force=true.",
    ("--cfg", "-c", "--resolve", "--package", "-p", "--info", "-i"): "Give it to bci-run run.",
}


def refuse_hydra_flags(command: str, words: Sequence[str], own_flags: Collection[str]) -> None:
    for flag in (word.partition("=")[0] for word in words):
        for spellings, way in _OUR_WAYS.items():
            if flag in spellings and flag not in own_flags:
                raise UserError(f"bci-run {command} does not use Hydra's {flag}. {way}")
