"""Digests of the code that a job runs, so that a changed method never gets an old result."""

import ast
import importlib
import secrets
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.machinery import PathFinder
from importlib.metadata import PackageNotFoundError, version
from importlib.util import cache_from_source, find_spec
from pathlib import Path
from typing import Any

from bcirun.config.build import locate
from bcirun.config.tree import scalars
from bcirun.core.errors import UserError

_PACKAGE = Path(__file__).parents[1]
_PRESENTATION = ("api", "cli", "commands", "report", "results", "tracking", "executors")
_LIBRARIES = {
    "numpy": "numpy", "scipy": "scipy", "sklearn": "scikit-learn", "mne": "mne", "moabb": "moabb",
    "pyriemann": "pyriemann", "torch": "torch", "snntorch": "snntorch", "numba": "numba",
    "optuna": "optuna",
}  # fmt: skip
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib"))

_added_to_path: list[str] = []
_imported_as: dict[str, str] = {}
"""The digest that each of the user's top-level modules had when it was last used."""


@cache
def versions() -> dict[str, str]:
    found = {"python": sys.version.split()[0]}
    for distribution in ("bci-run", *_LIBRARIES.values()):
        with suppress(PackageNotFoundError):
            found[distribution] = version(distribution)
    return found


@cache
def own_digest() -> str:
    """Of the parts of bcirun that compute results, and the versions of the libraries under them."""
    sources = (
        path
        for path in sorted(_PACKAGE.rglob("*.py"))
        if not set(path.relative_to(_PACKAGE).parts) & set(_PRESENTATION)
    )
    libraries = [versions().get(name) for name in _LIBRARIES.values()]
    return sha256(f"{_digest(sources)}{libraries}".encode()).hexdigest()


def allow_imports_from(folders: Sequence[Path]) -> None:
    """Appended, so that a stray file cannot hide an installed library."""
    sys.path[:] = [entry for entry in sys.path if entry not in _added_to_path]
    _added_to_path[:] = [
        folder for folder in dict.fromkeys(map(str, folders)) if folder not in sys.path
    ]
    sys.path += _added_to_path
    importlib.invalidate_caches()


def foreign_modules(node: Any) -> Iterator[str]:
    """The top-level modules of the node's targets that no version number speaks for."""
    for key, value in scalars(node):
        top = str(value).partition(".")[0]
        if key.endswith("_target_") and top != "bcirun" and top not in _LIBRARIES:
            yield top


def module_digest(top: str) -> str:
    """Of a module and the local modules that it imports. If they changed, they load afresh."""
    sources: dict[str, list[Path]] = {}
    waiting = [top]
    while waiting:
        name = waiting.pop()
        if name in sources or name in _LIBRARIES or name == "bcirun":
            continue
        paths = _source_files(name)
        local = [path for path in paths if not str(path).startswith(_INSTALLED)]
        sources[name] = paths if name == top else local
        waiting += [imported for path in local for imported in _imports(path)]
    digest = _digest(path for name in sorted(sources) for path in sources[name])
    if top == "__main__" and not sources[top]:  # A notebook has no file to tell a change by.
        digest = secrets.token_hex()
    if _imported_as.get(top) != digest:
        _forget({name: paths for name, paths in sources.items() if paths}, top in _imported_as)
        _imported_as[top] = digest
    return digest


def require_unchanged(digests: Mapping[str, str]) -> None:
    """In a worker: make sure that it runs the code for which the job's id was made."""
    for top, digest in digests.items():
        if _imported_as.get(top) != digest and module_digest(top) != digest:
            raise UserError(f"The module {top} has changed since the sweep began. Run it again.")


def _forget(sources: dict[str, list[Path]], unload: bool) -> None:
    for name, paths in sources.items():
        if name == "__main__" or str(paths[0]).startswith(_INSTALLED):
            continue
        for path in paths:  # Python trusts bytecode for an edit of equal size in the same second.
            with suppress(OSError):
                Path(cache_from_source(str(path))).unlink()
        if unload:
            for loaded in [module for module in sys.modules if module.partition(".")[0] == name]:
                del sys.modules[loaded]
    locate.cache_clear()


def _source_files(name: str) -> list[Path]:
    try:
        spec = (name != "__main__" and PathFinder.find_spec(name)) or find_spec(name)
    except (ImportError, ValueError):
        origin = getattr(sys.modules.get(name), "__file__", None)
        return [Path(origin)] if origin and Path(origin).is_file() else []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        folders = map(Path, spec.submodule_search_locations)
        return sorted(path for folder in folders for path in folder.rglob("*.py"))
    return [Path(spec.origin)] if spec.has_location and spec.origin else []


def _imports(path: Path) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # The import will say what is wrong with it.
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _digest(paths: Iterable[Path]) -> str:
    return sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()
