"""Digests of the code that a job runs, so that a changed method never gets an old result."""

import importlib
import secrets
import struct
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.machinery import PathFinder
from importlib.metadata import PackageNotFoundError, version
from importlib.util import cache_from_source, find_spec
from pathlib import Path
from typing import NamedTuple

from bcirun.config.build import locate
from bcirun.config.source_files import dependencies, extends_path, files_of, is_installed
from bcirun.core.errors import UserError

_PACKAGE = Path(__file__).parents[1]
_PRESENTATION = ("api", "cli", "commands", "report", "results", "tracking", "executors")
_LIBRARIES = {
    "numpy": "numpy", "scipy": "scipy", "sklearn": "scikit-learn", "mne": "mne", "moabb": "moabb",
    "pyriemann": "pyriemann", "torch": "torch", "snntorch": "snntorch", "numba": "numba",
    "optuna": "optuna",
}  # fmt: skip
VERSIONED = frozenset(("bcirun", *_LIBRARIES))
"""The top-level modules that `own_digest` speaks for."""

_added_to_path: list[str] = []
_imported_as: dict[str, str] = {}
"""The digest that each of the user's top-level modules had when it was last used."""
_last_read: dict[str, str] = {}
"""The same for its own files alone, as two modules may import the same third."""
_loaded_for: dict[str, str] = {}
"""The mark that `load_afresh_for` last got for each of them."""


class UserModule(NamedTuple):
    digest: str
    """Of the module and all that it imports."""
    files: list[Path]
    """Those of them that are not an installed library's."""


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
    edited = [_digest(files_of(name)) for name in _LIBRARIES if _is_editable(name)]
    return sha256(f"{_digest(sources)}{libraries}{edited}".encode()).hexdigest()


def allow_imports_from(folders: Sequence[Path]) -> None:
    """Appended, so that a stray file cannot hide an installed library."""
    sys.path[:] = [entry for entry in sys.path if entry not in _added_to_path]
    _added_to_path[:] = [
        folder for folder in dict.fromkeys(map(str, folders)) if folder not in sys.path
    ]
    sys.path += _added_to_path
    importlib.invalidate_caches()


def user_module(top: str, is_target: bool) -> UserModule:
    """If the module or what it imports has changed, they load afresh from now on.

    Only a `_target_` may be run to see what it imports: another name may match by accident.
    """
    module = _read_module(top)
    if is_target and top not in sys.modules and any(map(extends_path, module.files)):
        with suppress(Exception, SystemExit):  # Building the target will say what is wrong.
            importlib.import_module(top)
        del _imported_as[top]
        module = _read_module(top)
    return module


def load_afresh_for(top: str, mark: str) -> None:
    """Unload the user's module whenever the mark changes, as its import may have read files."""
    if _loaded_for.get(top, "") != mark:
        _forget(_own_modules(dependencies(top, VERSIONED)), unload=True)
    _loaded_for[top] = mark


def require_unchanged(digests: Mapping[str, str], targets: Collection[str]) -> None:
    """In a worker: make sure that it runs the code for which the job's id was made."""
    for top, digest in digests.items():
        if _imported_as.get(top) != digest and user_module(top, top in targets).digest != digest:
            raise UserError(
                f"The module {top} has changed since the sweep began, or a worker finds another "
                "module of that name. Run the command again."
            )


def uses_main_module() -> bool:
    """Whether a config has named a class or function of the running script or notebook."""
    return "__main__" in _imported_as


def _read_module(top: str) -> UserModule:
    sources = dependencies(top, VERSIONED)
    local = {name: paths for name, paths in sources.items() if not is_installed(paths[0])}
    digests = {
        name: _digest(paths) if name in local else _library_digest(tuple(paths))
        for name, paths in sources.items()
    }
    digest = sha256(str(digests).encode()).hexdigest()
    if top == "__main__" and top not in sources:  # A notebook has no file to tell a change by.
        digest = secrets.token_hex()
    modules = _own_modules(sources)
    outdated = _imported_as.get(top, digest) != digest or any(
        _is_outdated(name, paths, digests[name]) for name, paths in modules.items()
    )
    if outdated or top not in _imported_as:
        _forget(modules, unload=outdated)
    _imported_as[top] = digest
    _last_read.update(digests)
    return UserModule(digest, [path for paths in local.values() for path in paths])


def _own_modules(sources: Mapping[str, list[Path]]) -> dict[str, list[Path]]:
    """Those that can be loaded again."""
    return {
        name: paths
        for name, paths in sources.items()
        if name != "__main__" and not is_installed(paths[0])
    }


def _is_editable(library: str) -> bool:
    """Whether it runs from a checkout, where its version does not follow its source."""
    with suppress(ValueError):
        spec = PathFinder.find_spec(library) or find_spec(library)
        return bool(spec and spec.origin and not is_installed(Path(spec.origin)))
    return False


def _is_outdated(name: str, paths: Sequence[Path], digest: str) -> bool:
    """Whether the module is loaded, but not from these files as they are now."""
    if name not in sys.modules:
        return False
    loaded_from = getattr(sys.modules[name], "__file__", None)
    if loaded_from and Path(loaded_from) not in paths:
        return True
    if name in _last_read:
        return _last_read[name] != digest
    return any(map(_edited_since_compiled, paths))  # The user's own program imported it.


def _edited_since_compiled(path: Path) -> bool:
    try:
        bytecode = Path(cache_from_source(str(path))).read_bytes()
        has_hash, mtime, size = struct.unpack_from("<3I", bytecode, 4)  # The header of PEP 552.
    except (OSError, struct.error):
        return False
    return not has_hash and (mtime, size) != (int(path.stat().st_mtime), path.stat().st_size)


def _forget(sources: Mapping[str, Sequence[Path]], unload: bool) -> None:
    for name, paths in sources.items():
        for path in paths:  # Python trusts bytecode for an edit of equal size in the same second.
            with suppress(OSError):
                Path(cache_from_source(str(path))).unlink()
        if unload:
            for loaded in [module for module in sys.modules if module.partition(".")[0] == name]:
                del sys.modules[loaded]
    locate.cache_clear()


@cache
def _library_digest(paths: tuple[Path, ...]) -> str:
    """Read once, as this process goes on running the version that it has loaded."""
    return _digest(paths)


def _digest(paths: Iterable[Path]) -> str:
    return sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()
