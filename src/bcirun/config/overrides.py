"""Parse overrides with Hydra's grammar."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, Literal

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, IntervalSweep, RangeSweep
from hydra.core.override_parser.types import Override as Parsed
from hydra.errors import HydraException

from bcirun.config import catalogue
from bcirun.config.hydra_features import checked_mode, is_hydra_key, require_no_effect
from bcirun.config.tree import ABSENT
from bcirun.core.errors import UserError, listing

# Paths and names often hold characters that the grammar wants quoted.
_TEXT_KEYS = re.compile(
    r"name|data_dir|output_dir|.*\.(path|pattern|uri|address|positive|\w+_file)"
)
_MAX_CANDIDATES = 10_000
ADDED = "add."
"""Before a key, it makes that key act on an added variant alone."""

Mode = Literal["set", "add", "force"]


@dataclass(frozen=True)
class Override:
    """One `key=values`. Its `mode` is "add" after a `+`, and "force" after `++`."""

    key: str
    source: Any
    """The values, or a sweep of Hydra's whose values have not been listed yet."""
    mode: Mode = "set"

    @property
    def count(self) -> int:
        if isinstance(self.source, RangeSweep):
            sweep: Any = self.source
            return max(math.ceil((sweep.stop - sweep.start) / sweep.step), 0)
        return len(self.values)

    @property
    def values(self) -> list[Any]:
        """ABSENT stands for a deletion."""
        return list(self.source.range() if isinstance(self.source, RangeSweep) else self.source)


def parse(texts: Sequence[str], config_dirs: Sequence[Path] = ()) -> dict[str, Override]:
    """The overrides by key. As in Hydra, the last one wins if a key is given twice."""
    parsed = (_parse_one(text, tuple(config_dirs)) for text in texts)
    return {override.key: override for override in parsed}


def tuned_key(key: str) -> str | None:
    """The key that an override such as `tune.model.C` searches."""
    head, _, rest = key.partition(".")
    return rest if head == "tune" and "." in rest else None


@cache
def _parse_one(text: str, config_dirs: tuple[Path, ...]) -> Override:
    if text == "-m":
        return Override("hydra.mode", ("MULTIRUN",))
    key, equals, given = text.partition("=")
    if not equals and not text.startswith("~"):
        raise UserError(f"{text} is not an override. Write key=value, as in model=lda.")
    bare = key.lstrip("+~")
    if bare.startswith(ADDED):
        plain = _parse_one(text.replace(ADDED, "", 1), config_dirs)
        return replace(plain, key=ADDED + plain.key)
    mode: Mode = "force" if key.startswith("++") else "add" if key.startswith("+") else "set"
    if is_hydra_key(bare):  # Before the grammar, as these often hold paths and patterns.
        return _hydra_setting(bare, given)
    if key.startswith("~"):
        if tuned_key(bare):
            raise UserError(f"To stop tuning it, give it a value: {tuned_key(bare)}=VALUE.")
        if "." not in bare:
            raise UserError(f"{text} would delete what every job needs. Give it a value instead.")
    elif _TEXT_KEYS.fullmatch(bare) and _is_one_text(bare, given):
        return Override(bare, (given,), mode)
    try:
        parsed = OverridesParser.create().parse_override(text)
    except HydraException as error:
        raise UserError(
            f"Cannot read the override {text}: {str(error).splitlines()[0]}. Text with brackets, "
            f'accents or other signs needs quotes of its own, as in \'{key}=["a (b)","ü"]\'.'
        ) from None
    key = parsed.key_or_group
    if parsed.package:
        raise UserError(
            f"bci-run does not use Hydra's @package, as in {text}: each group has one place. "
            f"Write {key}=... without it."
        )
    if parsed.is_delete():
        return Override(key, (ABSENT,))
    override = Override(key, _source(parsed, config_dirs), mode)
    if isinstance(override.source, IntervalSweep):
        return Override(key, (_bounds(key, override.source),))
    if not override.count:
        raise UserError(f"{text} gives no values, so there would be no jobs.")
    if tuned_key(key):  # Its values are the candidates of one job, not a sweep.
        if override.count > _MAX_CANDIDATES:
            raise UserError(f"{text} has too many values. Use interval() with tune.search=optuna.")
        values = override.values
        candidates = values[0] if len(values) == 1 and isinstance(values[0], list) else values
        return Override(key, (candidates,))
    return override


def _hydra_setting(key: str, given: str) -> Override:
    if key == "hydra.mode":
        return Override(key, (checked_mode(given),))
    require_no_effect(key, {"false": False, "null": None}.get(given.lower(), given))
    return Override(key, (given,))


def _is_one_text(key: str, given: str) -> bool:
    """Whether the value is plain text: not null, not quoted, not a list and not a sweep."""
    is_list = key.endswith(".path") and given.startswith("[") and given.endswith("]")
    several = (is_list or ("," in given and "." in key)) and not os.path.exists(given)  # noqa: PTH110
    return not (several or given == "null" or given.startswith(("'", '"')))


def _bounds(key: str, interval: Any) -> dict[str, Any]:
    if not tuned_key(key):
        raise UserError(
            f"{key}: an interval has no list of values to sweep. "
            f"Use range(), or search it with tune.{key}=... and tune.search=optuna."
        )
    number = int if "int" in interval.tags else float
    return {
        "low": number(interval.start),
        "high": number(interval.end),
        "log": "log" in interval.tags,
    }


def _source(parsed: Parsed, config_dirs: Sequence[Path]) -> Any:
    value = parsed.value()
    if isinstance(value, RangeSweep) and not value.step:
        raise UserError(f"{parsed.input_line} has a step of 0.")
    if isinstance(value, RangeSweep | IntervalSweep):
        return value
    if isinstance(value, Glob):
        if parsed.key_or_group not in catalogue.GROUPS:
            raise UserError(f"glob() picks options of a group: {listing(catalogue.GROUPS)}.")
        return tuple(
            name
            for name in catalogue.options(parsed.key_or_group, config_dirs)
            if any(fnmatchcase(name, pattern) for pattern in value.include)
            and not any(fnmatchcase(name, pattern) for pattern in value.exclude)
        )
    if parsed.is_sweep_override():
        return tuple(map(Parsed._convert_value, parsed.sweep_iterator()))
    return (value,)
