"""Nested dictionaries, read and changed by dotted keys."""

from collections.abc import Iterator, Mapping
from typing import Any

Tree = dict[str, Any]

ABSENT: Any = object()


def lookup(tree: Mapping[str, Any], key: str) -> Any:
    """The value at a dotted key, or ABSENT. A number in the key indexes a list."""
    node: Any = tree
    for part in key.split("."):
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            node = node[int(part)]
        elif isinstance(node, Mapping) and part in node:
            node = node[part]
        else:
            return ABSENT
    return node


def changed(tree: Any, key: str, value: Any) -> Any:
    """A copy with the value set, or removed if it is ABSENT. Untouched branches are shared."""
    head, _, rest = key.partition(".")
    in_list = isinstance(tree, list) and head.isdecimal() and int(head) < len(tree)
    copy: Any = list(tree) if in_list else dict(tree) if isinstance(tree, dict) else {}
    place = int(head) if in_list else head
    if rest:
        copy[place] = changed(copy[place] if in_list else copy.get(place), rest, value)
    elif value is ABSENT:
        del copy[place]
    else:
        copy[place] = value
    return copy


def all_changed(tree: Tree, values: Mapping[str, Any]) -> Tree:
    for key, value in values.items():
        tree = changed(tree, key, value)
    return tree


def scalars(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value, down through lists as well."""
    if isinstance(node, dict | list):
        for name, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from scalars(child, f"{key}.{name}" if key else str(name))
    else:
        yield key, node


def leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value. Lists are values."""
    for name, value in tree.items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
