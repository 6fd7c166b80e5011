"""A decoder's file: a zip of `decoder.json` and `parts.skops`, with no pickle in it.

Every later release must read what this one writes, and the files in tests/released check that.
A class may move (see `stored_names`), but to change its attributes needs a new format version and
a step in `migrations`.
"""

import json
import zlib
from collections.abc import Collection, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Annotated, Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import skops.io
from pydantic import BaseModel, Field, ValidationError

from bcirun.core.bounds import Positive
from bcirun.core.errors import UserError, collecting_warnings, listing, notify
from bcirun.core.files import replacing
from bcirun.datasets.fingerprint import LENGTH as DIGEST_LENGTH
from bcirun.deploy.migrations import migrated
from bcirun.deploy.probe import gives_saved_scores, probe_scores
from bcirun.deploy.stored_names import with_current_names, with_stable_names
from bcirun.deploy.trained import Channel, TrainedDecoder
from bcirun.deploy.trust import untrusted

FORMAT_VERSION = 2
HEADER, PARTS = "decoder.json", "parts.skops"


class _Origin(BaseModel):
    config: dict[str, Any]
    versions: dict[str, str]


class _Header(BaseModel, strict=True):
    """What is read from decoder.json."""

    sfreq: Positive = Field(allow_inf_nan=False)
    step: Positive = Field(allow_inf_nan=False)
    channels: list[Channel] = Field(min_length=1)
    event_aliases: dict[str, str]
    digests: dict[
        str, Annotated[list[float], Field(min_length=DIGEST_LENGTH, max_length=DIGEST_LENGTH)]
    ]
    origin: _Origin
    probe_scores: list[list[float]]


def save(trained: TrainedDecoder, path: Path) -> list[str]:
    """Write the file, and return the modules that must be trusted to load it."""
    parts = {name: getattr(trained, name) for name in ("pipeline", "task", "zero_phase_twin")}
    packed, modules = pack(parts)
    header = {
        "format_version": FORMAT_VERSION,
        "classes": trained.task.class_names,
        "traces": trained.task.predicted_traces,
        "channels": [channel._asdict() for channel in trained.channels],
        "sfreq": trained.sfreq,
        "window": trained.task.window_seconds,
        "step": trained.step,
        "causal": trained.pipeline.causal,
        "event_aliases": trained.event_aliases,
        "origin": trained.origin,
        "digests": trained.digests,
        "probe_scores": probe_scores(trained).tolist(),
    }
    with replacing(path) as draft, ZipFile(draft, "w", ZIP_DEFLATED) as archive:
        archive.writestr(HEADER, json.dumps(header, indent=1, default=str))
        archive.writestr(PARTS, packed)
    return modules


def pack(parts: Any) -> tuple[bytes, list[str]]:
    """The parts as bytes, checked by loading them again, and the modules to trust for that."""
    try:
        packed = skops.io.dumps(parts)
        names = skops.io.get_untrusted_types(data=packed)
        skops.io.loads(packed, trusted=names)
    except Exception as error:  # A user's part can hold anything.
        raise UserError(
            f"This decoder cannot be saved without pickle ({_cause(error)}). Its parts may hold "
            "numbers, text, arrays, estimators and named functions, but no lambda or open handle."
        ) from error
    return with_stable_names(packed), _modules(untrusted(names, ()))


def read(path: Path, trusted: Collection[str] = ()) -> TrainedDecoder:
    """Open a decoder, and check that it still computes what it did when it was saved."""
    header, packed = _members(path)
    try:
        with collecting_warnings():  # Hide warnings about versions: the scores are checked below.
            packed = with_current_names(packed, header["format_version"])
            parts = migrated(_unpack(packed, trusted, path), header["format_version"])
        trained = TrainedDecoder(
            **parts,
            **{name: header[name] for name in ("sfreq", "step", "event_aliases", "digests")},
            channels=tuple(Channel(**channel) for channel in header["channels"]),
            origin=header["origin"],
        )
        same = gives_saved_scores(trained, header["probe_scores"])
    except UserError:
        raise
    except ModuleNotFoundError as error:
        raise UserError(
            f"{path} needs the module {error.name}, which cannot be found. Install it or, if it "
            "is your own, name its folder with --config-dir."
        ) from error
    except Exception as error:
        raise UserError(
            f"{path} cannot be loaded ({_cause(error)}). {_what_changed(header)}"
        ) from error
    if not same:
        notify(
            f"{path} no longer gives the scores that it gave at first. {_what_changed(header)}",
            level="important",
        )
    return trained


def _members(path: Path) -> tuple[dict[str, Any], bytes]:
    """The checked header, and the packed parts."""
    if not path.is_file():
        raise UserError(f"There is no file {path}. `bci-run train ... --out FILE` makes a decoder.")
    try:
        with ZipFile(path) as archive:
            header = json.loads(archive.read(HEADER))
            if (found := header["format_version"]) <= FORMAT_VERSION:
                _Header.model_validate_json(archive.read(HEADER))
                return header, archive.read(PARTS)
    except PermissionError:
        raise
    except (
        BadZipFile, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError, zlib.error,
    ) as error:  # fmt: skip
        raise UserError(
            f"{path} is damaged, or is not a decoder ({_cause(error)}). Copy it again, or make "
            "one with `bci-run train`."
        ) from None
    raise UserError(
        f"{path} has format {found}, and this bci-run reads up to format {FORMAT_VERSION}. "
        "Upgrade bci-run."
    )


def _unpack(packed: bytes, trusted: Collection[str], path: Path) -> Any:
    names = skops.io.get_untrusted_types(data=packed)
    if unknown := untrusted(names, trusted):
        modules = _modules(unknown)
        raise UserError(
            f"{path} names code that is not bci-run's or a known library's: {listing(unknown)}. "
            "Loading it would run that code. If you trust it, add "
            f"{' '.join(f'--trust {module}' for module in modules)} (in Python, trusted={modules})."
        )
    return skops.io.loads(packed, trusted=names)


def _modules(names: Collection[str]) -> list[str]:
    return sorted({name.rpartition(".")[0] for name in names})


def _what_changed(header: Mapping[str, Any]) -> str:
    """A sentence that names the libraries whose versions differ from those at saving."""
    changed = []
    for name, then in header.get("origin", {}).get("versions", {}).items():
        try:
            if version(name) != then:
                changed.append(f"{name}=={then}")
        except PackageNotFoundError:
            continue
    if changed:
        return f"It was saved with {listing(changed)}. Install those, or train it again."
    return "The file, or code of your own that it names, has changed. Train it again."


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        problem = error.errors()[0]
        return f"{'.'.join(map(str, problem['loc']))} in {HEADER}: {problem['msg']}"
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
