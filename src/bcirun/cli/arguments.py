"""The arguments that the commands share, and their completion."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from bcirun.config import catalogue
from bcirun.core.errors import UserError


def complete_override(ctx: typer.Context, incomplete: str) -> list[str]:
    """Groups and top-level keys, then a group's options, or the keys of its options."""
    folders = [Path(folder) for folder in ctx.params.get("config_dir") or ()]
    group, equals, _ = incomplete.partition("=")
    if equals:
        known = catalogue.options(group, folders) if group in catalogue.GROUPS else ()
        words = [f"{group}={name}" for name in known]
    elif (group := incomplete.partition(".")[0]) in catalogue.GROUPS and "." in incomplete:
        paths = catalogue.options(group, folders).values()
        words = sorted({f"{group}.{key}=" for path in paths for key in _keys(path)})
    else:
        words = [
            f"{key}=" for key in (*catalogue.GROUPS, *_keys(catalogue.BUILT_IN / "config.yaml"))
        ]
    return [word for word in words if word.startswith(incomplete)]


def figure_formats(given: list[str] | None) -> list[str]:
    formats = [name.lower() for word in given or () for name in word.split(",")]
    for name in set(formats) - {"pdf", "png", "svg"}:
        raise UserError(
            f"--figures takes pdf, png or pdf,png, not {name!r}. SVG is always written."
        )
    return formats


def _keys(path: Path) -> Iterator[str]:
    import yaml

    from bcirun.config.tree import leaves

    try:
        tree: Any = yaml.safe_load(path.read_bytes()) or {}
    except yaml.YAMLError:  # The command will say what is wrong with it.
        tree = {}
    return (key for key, _ in leaves(tree) if key != "defaults" and not key.startswith("_"))


Overrides = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[OVERRIDES]...",
        help="Hydra overrides, such as model=lda or seed=0,1. A comma sweeps.",
        autocompletion=complete_override,
    ),
]
ConfigDirs = Annotated[
    list[Path] | None,
    typer.Option("--config-dir", "-cd", help="A folder of your own configs and methods."),
]
FigureFormats = Annotated[
    list[str] | None,
    typer.Option(
        "--figures",
        metavar="pdf|png",
        help="Write every figure in this format too, under figures/.",
    ),
]
Multirun = Annotated[
    bool,
    typer.Option("--multirun", "-m", help="Accepted as in Hydra. A comma sweeps without it too."),
]
