"""The options of each config group. It reads file names and comments only, so it is quick."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

from bcirun.core.errors import UserError, suggest

JOB_GROUPS = ("dataset", "task", "preprocessing", "features", "model", "cv")
GROUPS = ("experiment", *JOB_GROUPS, "executor")

BUILT_IN = Path(str(files("bcirun_conf")))


def checked_folders(config_dirs: Iterable[Path | str]) -> tuple[Path, ...]:
    folders = tuple(Path(folder).expanduser().absolute() for folder in config_dirs)
    for folder in folders:
        if not folder.is_dir():
            raise UserError(f"--config-dir {folder} is not a folder.")
    return folders


def options(group: str, config_dirs: Sequence[Path] = ()) -> dict[str, Path]:
    """Each option's file, by name. A user's option hides a built-in one of the same name."""
    folders = [root / group for root in (BUILT_IN, *reversed(config_dirs))]
    found = {
        path.relative_to(folder).with_suffix("").as_posix(): path
        for folder in folders
        for path in folder.rglob("*.yaml")
    }
    return dict(sorted(found.items()))


def find(group: str, option: str, config_dirs: Sequence[Path] = ()) -> Path:
    known = options(group, config_dirs)
    if option not in known:
        raise UserError(f"There is no {group} called {option}. {suggest(option, known)}")
    require_utf8(known[option])
    return known[option]


def require_utf8(path: Path) -> None:
    try:
        path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        raise UserError(
            f"{path} is not UTF-8 text. Windows often saves as cp1252 (ANSI) or UTF-16: "
            "save it again as UTF-8."
        ) from None


def description(path: Path) -> str:
    """The file's first comment, other than Hydra's package directive."""
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        if not line.startswith("#"):
            break
        if "@package" not in line:
            return line.lstrip("# ")
    return ""
