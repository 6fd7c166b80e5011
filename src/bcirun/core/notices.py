"""Show each notice once, however many folds, subjects or jobs gave it, the most serious first.

A notice is plain text wherever it is cached or stored, so its first word carries its level.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from bcirun.core.errors import listing

_LABELS = ("Failed: ", "Important: ", "Warning: ", "Note: ")
_BALANCED = "rows before the split (Balance)"
"""A reason in job.json's `dropped`. The user asked for balancing, so it is only a note."""
_WORD_WITH_A_DIGIT = re.compile(r"[\w.%/-]*\d(?:[\w.%/-]*[\w%])?")


def losses(dropped: Mapping[str, Mapping[str, int]]) -> list[str]:
    """A sentence for each reason why rows were dropped, with the count for each subject."""
    by_reason: dict[str, list[str]] = defaultdict(list)
    for subject, counts in dropped.items():
        for reason, count in counts.items():
            by_reason[reason].append(f"{count} of subject {subject}")
    return [
        f"Note: Balancing the classes dropped rows before the split: {listing(counts)}."
        if reason == _BALANCED
        else f"Dropped {reason}: {listing(counts)}."
        for reason, counts in by_reason.items()
    ]


def wording(notice: str) -> str:
    """The notice without its numbers and names such as C3, so that similar notices are equal."""
    return _WORD_WITH_A_DIGIT.sub("0", notice)


def labelled(notice: str) -> str:
    """The notice with its level in front. The default level is a warning."""
    return notice if notice.startswith(_LABELS) else f"Warning: {notice}"


def is_routine(notice: str) -> bool:
    return notice.startswith("Note: ")


def distinct(notices: Iterable[str]) -> list[str]:
    """Each notice once, the most important first."""
    return sorted(
        dict.fromkeys(notices), key=lambda text: _LABELS.index(labelled(text).split()[0] + " ")
    )


def summarised(notices: Iterable[str]) -> list[str]:
    """Labelled lines to read. Notices of one wording share a line, which names what differs."""
    by_wording: dict[str, list[str]] = defaultdict(list)
    for notice in distinct(map(labelled, notices)):
        # A failure ends on the path of its own log, so it keeps its own line.
        by_wording[notice if notice.startswith("Failed: ") else wording(notice)].append(notice)
    return [_as_one_line(alike) for alike in by_wording.values()]


def _as_one_line(alike: list[str]) -> str:
    if len(alike) == 1:
        return alike[0]
    places = zip(*map(_WORD_WITH_A_DIGIT.findall, alike), strict=True)
    differing = [words for words in places if len(set(words)) > 1]
    others = [" / ".join(words) for words in zip(*differing, strict=True)][1:]
    return f"{alike[0]} (The same with {listing(others, limit=30)}.)"
