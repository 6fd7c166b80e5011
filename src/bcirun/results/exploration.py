"""What `explore` found, in sentences and rows. The terminal and the page both say it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from bcirun.evaluation.intervals import FEWEST_PEOPLE
from bcirun.evaluation.statistics import ALPHA
from bcirun.exploring import erd
from bcirun.exploring.person import Person
from bcirun.results.text_table import TextRow
from bcirun.results.wording import TOO_FEW_PEOPLE, counted, joined

SEEN_THE_TEST = (
    "This looks at all trials, those that a decoder will be tested on too. A band, channel or "
    "window that you pick from it has seen the test trials, so its score will be too high, and no "
    "leak check can know. Pick on runs that you will not test on (dataset.runs), or use tune."
)
_MAX_SENTENCES = 4


def all_changes(people: Sequence[Person]) -> pd.DataFrame:
    """The rows of erd.csv."""
    tables = [
        person.changes.assign(subject=person.subject) for person in people if len(person.changes)
    ]
    columns = ["subject", *erd.COLUMNS]
    return (
        pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    )


def mean_changes(people: Sequence[Person]) -> pd.DataFrame:
    changes = all_changes(people)
    return erd.over_people(changes) if len(people) > 1 and len(changes) else changes.dropna()


def classes_of(people: Sequence[Person]) -> list[str]:
    pairs = (person.evoked.index.unique("class") for person in people if person.timing)
    return list(dict.fromkeys(name for own in pairs for name in own))


def share_electrodes(people: Sequence[Person]) -> bool:
    """Whether a mean over these people has a meaning."""
    return all(person.is_motor for person in people)


def change_rows(people: Sequence[Person]) -> Iterator[TextRow]:
    changes = mean_changes(people)
    shown = changes[changes["channel"].isin(people[0].channels)]
    for (name, channel), rows in shown.groupby(["class", "channel"], sort=False):
        cells = {
            row.band: f"{row.change_percent:z.0f}"
            + f" [{row.ci_low:z.0f}, {row.ci_high:z.0f}]" * bool(np.isfinite(row.ci_low))
            for row in rows.itertuples()
        }
        yield {"class": name, "channel": channel, **cells}


def findings(people: Sequence[Person]) -> Iterator[tuple[str, bool]]:
    """Each sentence, and whether it is a warning."""
    first, n_trials = people[0], sum(len(person.trials) for person in people)
    size = f"{counted(len(people), 'subject')} with {counted(first.spectra.shape[1], 'channel')}"
    if not n_trials:
        yield f"{size}. The task has no classes, so there are only spectra and bad channels.", False
    else:
        counts = Counter(name for person in people for name in person.trials.get("class", ()))
        classes = joined(f"{counts[name]} of class {name}" for name in classes_of(people))
        yield f"{size} and {counted(n_trials, 'trial')}: {classes}.", False
        if all_changes(people).empty:
            yield (
                "The change in power could not be measured: that needs 0.25 s of pause before the "
                "cues, and 0.25 s of trial after them. For ready-cut trials, set dataset.cue_time."
            ), True  # fmt: skip
        elif unmeasured := [person.subject for person in people if not person.bands]:
            yield (
                f"Mu and beta power could not be measured in subject {joined(unmeasured)}: that "
                "needs a pause of 0.25 s before the cues, and a rate of 26 Hz or more."
            ), True  # fmt: skip
        each_alone = [[person] for person in people[:_MAX_SENTENCES]]
        for group in [people] if share_electrodes(people) else each_alone:
            yield from ((sentence, False) for sentence in _power(group, len(group) < len(people)))
        yield _eyes(people)
    n_channels = sum(len(person.bad_channels) for person in people)
    n_bad = sum(int(person.trials["bad"].sum()) for person in people if person.timing)
    found = [counted(n_channels, "channel"), *[counted(n_bad, "trial")] * bool(n_trials)]
    names = (
        name + f" in subject {person.subject}" * (len(people) > 1)
        for person in people
        for name in person.bad_channels
    )
    found[0] += f" ({joined(names)})" * bool(n_channels)
    yield f"Marked as bad: {joined(found)}.", False
    if blocked := [person.subject for person in people if person.in_blocks]:
        yield (
            f"The classes were recorded in blocks for subject {joined(blocked)}, so drift alone "
            "may tell them apart."
        ), True  # fmt: skip


def _power(people: Sequence[Person], says_who: bool) -> Iterator[str]:
    """For each class, the largest change among the channels that are shown."""
    first, changes = people[0], mean_changes(people)
    band = "high_gamma" if "high_gamma" in first.bands else "mu"
    shown = changes[(changes["band"] == band) & changes["channel"].isin(first.channels)]
    where = "over the motor cortex" if first.is_motor else "at the channels that change most"
    for name, rows in list(shown.groupby("class", sort=False))[: 2 if says_who else _MAX_SENTENCES]:
        each = joined(f"{row.change_percent:+z.0f}% at {row.channel}" for row in rows.itertuples())
        largest = rows.iloc[np.argmax(np.log1p(rows["change_percent"] / 100).abs())]
        who = f" in subject {first.subject}" * says_who
        yield (
            f"During {name}{who}, {band.replace('_', ' ')} power {where} changes by {each}. "
            f"{_how_clear(largest, people)}"
        )


def _how_clear(row: Any, people: Sequence[Person]) -> str:
    """`row` is the largest change of several, so one person's is tested with a correction."""
    word = "fall" if row["change_percent"] < 0 else "rise"
    subject = f"The {word} at {row['channel']} is"
    interval = f"{row['ci_low']:+z.0f} to {row['ci_high']:+z.0f}"
    if len(people) == 1:
        person, trials = people[0], people[0].trials
        n_channels = len(person.channels) if person.is_motor else person.spectra.shape[1]
        n_trials = int(((trials["class"] == row["class"]) & ~trials["bad"]).sum())
        p = erd.p_of_change(row["change_percent"], row["ci_high"], n_trials)
        if n_channels * p <= ALPHA:
            return f"{subject} clear ({interval})."
        why = f": it is the largest of {n_channels} channels, and noise could give it"
        return f"{subject} not clear ({interval}){why * (p <= ALPHA)}."
    over_people = f"the mean's 95% interval is {interval}"
    if row["people"] < FEWEST_PEOPLE:
        over_people = f"these are {TOO_FEW_PEOPLE}"
    return f"{subject} clear in {row[word + 's']} of {row['people']} people; {over_people}."


def _eyes(people: Sequence[Person]) -> tuple[str, bool]:
    if not (tested := [person.eye_p_values for person in people if person.eye_p_values]):
        if people[0].is_ecog:
            return "This is ECoG, so the eyes were not tested.", False
        return "The eyes could not be tested: that needs two classes, and an eye signal.", False
    signals = [min(own, key=own.__getitem__) for own in tested if min(own.values()) <= ALPHA]
    share = f" in {len(signals)} of {len(tested)} subjects" * (len(people) > 1 and bool(signals))
    # One person in twenty passes the test by chance.
    if not signals or bdtrc(len(signals) - 1, len(tested), ALPHA) > ALPHA + 1e-9:
        found = f"differ between the classes{share}, which chance could give"
        found = found if signals else "were not shown to differ between the classes"
        return (
            f"The eye signals {found}. That does not rule them out: bci-run audit tests more."
        ), False
    commonest = Counter(signals).most_common(1)[0][0].removeprefix("eyes: ")
    return (
        f"The eyes move with the class{share}: their signal differs between the classes, most "
        f"clearly at {commonest}. A decoder may read the eyes and not the brain. bci-run audit "
        "tests whether it does."
    ), True
