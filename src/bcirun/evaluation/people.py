"""Find the subjects who are one person under two names, so that they count once.

With one model a subject nothing leaks between them, but an interval over subjects is too narrow.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import listing
from bcirun.core.samples import has_links
from bcirun.datasets.fingerprint import LENGTH, are_copies
from bcirun.dsp.neighbours import connected
from bcirun.evaluation.cohort import Cohort


class Identity(NamedTuple):
    """What is needed to recognise a subject's data under another name."""

    subject: str
    fingerprints: NDArray[np.float64]
    """One for each recording."""
    units: frozenset[int]
    """The `unit` of each of the subject's rows. Empty unless some rows share signal."""


def identities(cohort: Cohort) -> list[Identity]:
    rows, source = cohort.samples.rows, cohort.evaluation.source
    return [
        Identity(
            subject,
            np.reshape(source.fingerprints(subject), (-1, LENGTH)),
            frozenset(rows["unit"][rows["subject"] == subject].tolist() if has_links(rows) else ()),
        )
        for subject in cohort.subjects
    ]


def same_people(subjects: Sequence[Identity]) -> list[list[str]]:
    """Each set of names that hold mostly the same data."""
    pairs = [
        (earlier, later)
        for earlier, later in combinations(_suspects(subjects), 2)
        if _share_most(subjects[earlier], subjects[later])
    ]
    if not pairs:
        return []
    person = connected(len(subjects), *np.transpose(pairs))
    sets = (np.flatnonzero(person == number) for number in np.flatnonzero(np.bincount(person) > 1))
    return [[subjects[place].subject for place in places.tolist()] for places in sets]


def describe_same_person(names: Sequence[str]) -> str:
    return (
        f"The subjects {listing(names)} hold the same recordings, so the interval counts them as "
        "one person. The mean and the tables still count each name: keep only one of them."
    )


def _suspects(subjects: Sequence[Identity]) -> list[int]:
    """The subjects that share anything with another. To compare all pairs would be slow."""
    fingerprints = np.concatenate([subject.fingerprints for subject in subjects])
    owner = np.repeat(np.arange(len(subjects)), [len(subject.fingerprints) for subject in subjects])
    n_holders = Counter(unit for subject in subjects for unit in subject.units)
    return [
        place
        for place, subject in enumerate(subjects)
        if are_copies(subject.fingerprints, fingerprints)[:, owner != place].any()
        or any(n_holders[unit] > 1 for unit in subject.units)
    ]


def _share_most(first: Identity, second: Identity) -> bool:
    copies = are_copies(first.fingerprints, second.fingerprints)
    if copies.any() and 2 * copies.any(axis=1).sum() >= min(copies.shape):
        return True
    return 2 * len(first.units & second.units) > min(len(first.units), len(second.units))
