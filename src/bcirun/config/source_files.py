"""Find the files that a user's module depends on, without running it."""

import ast
import os
import re
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib", "stdlib"))
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
_CODE_SUFFIXES = (".py", ".so", ".pyd")
_LOAD_BY_NAME = {
    "import_module", "__import__", "run_module", "resolve_name", "get_class", "get_method",
    "get_object",
}  # fmt: skip
_LOAD_BY_FILE = {"spec_from_file_location", "SourceFileLoader", "run_path", "exec"}
_WRITING_CALL = re.compile(
    r"write|save|dump|tofile|to_(csv|excel|hdf|json|parquet|pickle)|touch|unlink|rename"
    r"|^shutil\.|^os\.(replace|remove)|FileHandler|basicConfig|open\(.*'[wax][bt+]*'"
)
_FILE_NAME = re.compile(r".*\.(?!log$)\w+")
_FOLDER_DEPTH = 3


def dependencies(top: str, skipped: Collection[str]) -> dict[str, list[Path]]:
    """The source files of a top-level module and of all that it imports, by top-level module.

    What an installed library imports in turn is not followed.
    """
    found: dict[str, list[Path]] = {}
    waiting, added_folders = [top], list[Path]()
    while waiting:
        name = waiting.pop()
        if found.get(name) or name in skipped or name in sys.stdlib_module_names:
            continue
        found[name] = files_of(name, added_folders)
        for path in [path for path in found[name] if not is_installed(path)]:
            nodes = _nodes(path)
            imported = set(_imports(nodes))
            waiting += sorted(filter(None, imported))
            if extends_path(path):  # It may do so in a function, which has not run yet.
                added_folders += [*_named_folders(path, _texts(nodes)), path.parent.parent]
            if None in imported:  # We cannot tell which, so every module near it counts.
                near = sorted([*path.parent.glob("*.py"), *path.parent.glob("[!.]*/*.py")])
                found[name] += [other for other in near if other not in found[name]]
                waiting += [other.stem for other in near if other.parent == path.parent]
    return {name: found[name] for name in sorted(found) if found[name]}


def files_named_in(source: Path) -> list[Path]:
    """The files whose names are written out in a source file, as in `np.load("weights.npy")`.

    Code that also writes files gives none: its log would make a new job of every command.
    """
    nodes = _nodes(source)
    texts = _texts(nodes)
    names = list(filter(_FILE_NAME.fullmatch, texts))
    if not names or any(isinstance(node, ast.Call) and _writes(node) for node in nodes):
        return []
    places = (folder / name for folder in _named_folders(source, texts) for name in names)
    return [path for path in dict.fromkeys(places) if _is_readable(path) and path.stat().st_size]


def files_of(name: str, added_folders: Iterable[Path] = ()) -> list[Path]:
    """The source files of a top-level module."""
    try:
        spec = (name != "__main__" and PathFinder.find_spec(name)) or find_spec(name)
    except (ImportError, ValueError):
        origin = getattr(sys.modules.get(name), "__file__", None)
        return [Path(origin)] if origin and Path(origin).is_file() else []
    spec = spec or PathFinder.find_spec(name, list(map(str, added_folders)))
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return sorted(
            path
            for folder in map(Path, spec.submodule_search_locations)
            for path in files_below(folder, (".py",) if is_installed(folder) else _CODE_SUFFIXES)
        )
    return [Path(spec.origin)] if spec.has_location and spec.origin else []


def files_below(folder: Path, suffixes: str | tuple[str, ...] = "") -> Iterator[Path]:
    """At any depth and through links, but for hidden files and bytecode."""
    seen = set()
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:  # Links may form a loop.
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith((".", "__py")))
        wanted = (name for name in names if name.endswith(suffixes) and not name.startswith("."))
        yield from filter(_is_readable, (Path(parent, name) for name in wanted))


def is_installed(path: Path) -> bool:
    return str(path).startswith(_INSTALLED) or bool(_PACKAGE_FOLDERS.intersection(path.parts))


def extends_path(source: Path) -> bool:
    return any(word in source.read_bytes() for word in (b"sys.path", b"addsitedir"))


def _is_readable(path: Path) -> bool:
    # `os.path` answers for any text, where Path raises.
    return os.path.isfile(path) and os.access(path, os.R_OK)  # noqa: PTH113


def _nodes(source: Path) -> list[ast.AST]:
    with suppress(SyntaxError, ValueError):  # The import will say what is wrong with it.
        return list(ast.walk(ast.parse(source.read_bytes())))
    return []


def _texts(nodes: Iterable[ast.AST]) -> list[str]:
    values = (node.value for node in nodes if isinstance(node, ast.Constant))
    return sorted({os.path.expanduser(value) for value in values if isinstance(value, str)})  # noqa: PTH111


def _named_folders(source: Path, texts: Collection[str]) -> list[Path]:
    """Where the file's paths may start, and the folders that its texts lead to from there."""
    folders = newest = list(dict.fromkeys([source.parent, Path.cwd()]))
    for _ in range(_FOLDER_DEPTH):
        places = (folder / text for folder in newest for text in texts if text.strip("/"))
        found = dict.fromkeys(place.resolve() for place in filter(os.path.isdir, places))
        newest = [folder for folder in found if folder not in folders]
        folders = folders + newest
    return folders


def _writes(call: ast.Call) -> bool:
    called = ast.unparse(call.func)
    return bool(_WRITING_CALL.search(ast.unparse(call) if called.endswith("open") else called))


def _imports(nodes: Iterable[ast.AST]) -> Iterator[str | None]:
    """The top-level modules that a file loads. None is one that is chosen as the file runs."""
    for node in nodes:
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
