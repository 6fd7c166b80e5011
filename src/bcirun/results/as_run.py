"""The settings that a job ran with, where its stored config says otherwise."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any


def nodes_as_run(config: dict[str, Any], record: dict[str, Any], group: str) -> Iterator[Any]:
    """The group's config, once for each candidate that was tuned. A range is given as text."""
    node = config[group]
    if group == "cv" and shuffles_trials(node) and record.get("traces"):
        # Traces have no trials, so `Shuffled` hands them to `Blocked`.
        blocked = {"_target_": "bcirun.evaluation.blocked.Blocked", "pooled": node.get("pooled")}
        node = blocked | {"n_splits": node.get("n_splits") or 5}
    space = {
        key: [f"{values['low']} to {values['high']}"] if isinstance(values, dict) else values
        for key, values in config.get("tune", {}).get("space", {}).items()
        if key.partition(".")[0] == group
    }
    for values in product(*space.values()):
        tried = node
        for key, value in zip(space, values, strict=True):
            tried = _with(tried, key.split(".")[1:], value)
        yield tried


def shuffles_trials(cv: dict[str, Any]) -> bool:
    is_shuffled = str(cv.get("_target_")).startswith("bcirun.evaluation.shuffled.")
    return is_shuffled and cv.get("by", "trial") == "trial"


def _with(node: Any, path: Sequence[str], value: Any) -> Any:
    """A copy of the config in which the key at `path` has this value."""
    if not path:
        return value
    if isinstance(node, list):
        place = int(path[0]) % len(node)
        return [*node[:place], _with(node[place], path[1:], value), *node[place + 1 :]]
    node = node or {}
    return node | {path[0]: _with(node.get(path[0]), path[1:], value)}
