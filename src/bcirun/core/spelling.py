"""Write config values as a user would type them."""

import re
from typing import Any

_PLAIN_TEXT = re.compile(r"[A-Za-z_/][\w./-]*", re.ASCII)
_KEYWORDS = ("null", "true", "false", "inf", "nan")


def spell(value: Any) -> str:
    """The value as it would be typed in an override."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spell, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{spell(item)}" for name, item in value.items()) + "}"
    if not isinstance(value, str):
        return str(value)
    if _PLAIN_TEXT.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    return '"' + re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + (m[2] and '\\"'), value) + '"'


def as_yaml(config: dict[str, Any]) -> str:
    import yaml

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.dump(config, Dumper=dumper, sort_keys=False, allow_unicode=True))
