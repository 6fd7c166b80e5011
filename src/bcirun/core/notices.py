"""Tell each thing once, however many folds, subjects or jobs it happened in."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from bcirun.core.errors import listing

_MAX_NOTICES = 20


def losses(dropped: Mapping[str, Mapping[str, int]]) -> list[str]:
    """A sentence for each reason, however many subjects it hit."""
    by_reason: dict[str, list[str]] = defaultdict(list)
    for subject, counts in dropped.items():
        for reason, count in counts.items():
            by_reason[reason].append(f"{count} of subject {subject}")
    return [f"Dropped {reason}: {listing(counts)}." for reason, counts in by_reason.items()]


def wording(notice: str) -> str:
    return re.sub(r"[\d.]+", "", notice)


def distinct(notices: Iterable[str]) -> list[str]:
    """The first of those that differ only in their figures."""
    by_wording: dict[str, str] = {}
    for notice in dict.fromkeys(notices):
        by_wording.setdefault(wording(notice), notice)
    return list(by_wording.values())[:_MAX_NOTICES]
