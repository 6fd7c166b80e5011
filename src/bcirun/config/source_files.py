"""Find the source files that a user's module depends on, without running it."""

import ast
import sys
import sysconfig
from collections.abc import Collection, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib"))
_LOAD_BY_NAME = {
    "import_module", "__import__", "run_module", "resolve_name", "get_class", "get_method",
    "get_object",
}  # fmt: skip
_LOAD_BY_FILE = {"spec_from_file_location", "SourceFileLoader", "run_path", "exec"}


def dependencies(top: str, skipped: Collection[str]) -> dict[str, list[Path]]:
    """The files of a top-level module and of all that it imports, by top-level module.

    What an installed library imports in turn is not followed.
    """
    found: dict[str, list[Path]] = {}
    waiting = [top]
    while waiting:
        name = waiting.pop()
        if name in found or name in skipped or name in sys.stdlib_module_names:
            continue
        found[name] = files_of(name)
        for path in [path for path in found[name] if not is_installed(path)]:
            imported = set(_imports(path))
            waiting += filter(None, imported)
            if None in imported:  # We cannot tell which, so every module near it counts.
                near = sorted([*path.parent.glob("*.py"), *path.parent.glob("[!.]*/*.py")])
                found[name] += [other for other in near if other not in found[name]]
                waiting += [other.stem for other in near if other.parent == path.parent]
    return {name: found[name] for name in sorted(found) if found[name]}


def files_of(name: str) -> list[Path]:
    try:
        spec = (name != "__main__" and PathFinder.find_spec(name)) or find_spec(name)
    except (ImportError, ValueError):
        origin = getattr(sys.modules.get(name), "__file__", None)
        return [Path(origin)] if origin and Path(origin).is_file() else []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return sorted(
            path
            for folder in map(Path, spec.submodule_search_locations)
            for kind in (("py",) if is_installed(folder) else ("py", "so", "pyd"))
            for path in folder.rglob(f"*.{kind}")
        )
    return [Path(spec.origin)] if spec.has_location and spec.origin else []


def is_installed(path: Path) -> bool:
    return str(path).startswith(_INSTALLED) or "site-packages" in path.parts


def _imports(path: Path) -> Iterator[str | None]:
    """The top-level modules that a file loads. None is one that is chosen as the file runs."""
    with suppress(SyntaxError, ValueError):  # The import will say what is wrong with it.
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.Import(names=names):
                    yield from (alias.name.partition(".")[0] for alias in names)
                case ast.ImportFrom(module=str(module), level=0):
                    yield module.partition(".")[0]
                case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called), args=args):
                    match args:
                        case [ast.Constant(value=str(name)), *_] if called in _LOAD_BY_NAME:
                            yield name.replace(":", ".").partition(".")[0]
                        case _ if called in _LOAD_BY_NAME | _LOAD_BY_FILE:
                            yield None
