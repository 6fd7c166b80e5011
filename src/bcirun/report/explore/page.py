"""Put the figures and the sentences together, and write explore.html and erd.csv."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Chart

from bcirun.core.files import write_csv
from bcirun.core.notices import summarised
from bcirun.exploring import erd
from bcirun.exploring.person import Person
from bcirun.report.blocks import Block, Figure, Table, Text, left_out
from bcirun.report.explore import figures
from bcirun.report.scalp import on_scalp
from bcirun.report.style import figure_style
from bcirun.report.writing import write_page
from bcirun.results import exploration
from bcirun.results.exploration import SEEN_THE_TEST, all_changes, classes_of, share_electrodes
from bcirun.results.wording import counted, joined

_MAX_PEOPLE_DRAWN = 4
_MAX_STRIPS = 60
_UNFOLDED = ("What the data shows", "Band power", "Evoked response")


def write_exploration(
    people: Sequence[Person],
    folder: Path,
    *,
    title: str,
    date: str,
    stamp: str,
    command: str,
    dataset: str,
    formats: Collection[str] = (),
) -> None:
    changes = all_changes(people)
    write_csv(folder / "erd.csv", list(changes), changes.itertuples(index=False))
    # Channel 5 of one person's grid is not channel 5 of another's.
    together = _View(people, stamp) if share_electrodes(people) else _View(people[:1], stamp)
    apart = [person for person in people[:_MAX_PEOPLE_DRAWN] if [person] != together.people]
    with figure_style():
        sections: dict[str, list[Block]] = {
            _UNFOLDED[0]: list(_answer(people, dataset)),
            _UNFOLDED[1]: list(together.band_power()),
            _UNFOLDED[2]: list(together.evoked()),
            "Spectra": [_View(people, stamp).spectra()],
            "Bad channels and trials": list(_bad(people, stamp)),
            "The order of classes": list(_order(people, stamp)),
        }
        for person in apart:
            own = _View([person], stamp, f"-{1 + people.index(person)}")
            sections[f"Subject {person.subject}"] = [
                *own.band_power(),
                *own.evoked(),
                own.spectra(),
            ]
        sections["The record"] = list(_record(people, command))
        write_page(
            folder / "explore.html", sections, title=title, dates=[date], stamp=stamp,
            unfolded=_UNFOLDED, formats=formats,
        )  # fmt: skip


class _View:
    """The figures of one person, or of the mean over several."""

    def __init__(self, people: Sequence[Person], stamp: str, suffix: str = "") -> None:
        self.people, self.stamp, self.suffix = list(people), stamp, suffix
        self.first = next((person for person in people if person.bands), people[0])
        self.classes = classes_of(people)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return exploration.mean_changes(self.people)

    def band_power(self) -> Iterator[Block]:
        if not (self.first.timing and self.first.bands) or self.changes.empty:
            return
        first, (pause, start, stop) = self.first, self.first.timing
        classes = [name for name in self.classes if name in set(self.changes["class"])]
        edges = ("{} is {}-{} Hz".format(band, *erd.BANDS_HZ[band]) for band in first.bands)
        is_mapped = bool(on_scalp(list(first.spectra)))
        caption = (
            f"Power from {start:g} to {stop:.3g} s after the cue, against the {pause:g} s before "
            f"it; {joined(edges).replace('_', ' ')}. Blue is a fall (ERD), and red a rise (ERS). "
        ) + (
            "The head is seen from above, nose up. Moving a hand usually lowers mu and beta over "
            "the motor cortex, most on the other side: at C3, left of the middle, for the right."
            if is_mapped
            else "Too few channels have a known place for a map, so the largest changes are listed."
        )
        if len({person.timing for person in self.people}) > 1:
            caption += f" The times are those of subject {first.subject}, and differ in others."
        chart = figures.maps(self.changes, classes[: figures.MAX_CLASSES], first.bands)
        yield self._figure("maps", "Change in power, by class and band", chart, caption)
        yield from left_out(min(len(classes), figures.MAX_CLASSES), len(classes), "classes")
        if len(ratios := self._mean("time_frequency", geometric=True)):
            where = "the motor electrodes" if first.is_motor else "the channels that change most"
            caption = (
                f"At {where}, in windows of 0.5 s. The solid line is the cue, and a dotted one the "
                f"end of the task's window.{self._who_counts}"
            )
            chart = figures.time_frequency(ratios, stop)
            yield self._figure("time-frequency", "Power over time and frequency", chart, caption)
        if len(self.people) > 1:
            changes = all_changes(self.people).query("band == 'mu'")
            chart = figures.by_person(changes, classes, first.channels)
            caption = (
                "Bars are 95% intervals over trials. Below 0 is a fall. The axis ends at 150%."
            )
            yield self._figure("people", "Change in mu power, person by person", chart, caption)
        if not self.suffix:
            rows = list(exploration.change_rows(self.people))
            unit = "people" if len(self.people) > 1 else "trials"
            caption = f"Percent, with 95% intervals over {unit}. erd.csv has every channel."
            yield Table("explore-changes", "Change in power", rows, self.stamp, caption, True)

    def evoked(self) -> Iterator[Block]:
        if len(microvolts := self._mean("evoked")):
            level = "just before the cue" if self.first.timing and self.first.timing.pause else ""
            caption = (
                f"The mean of each class's trials, minus the level {level or 'at their start'}. "
                "If the lines differ in a panel of the eyes, the eyes move with the class."
                f"{self._who_counts}"
            )
            chart = figures.evoked(microvolts, self.classes)
            yield self._figure("evoked", "The evoked response of each class", chart, caption)

    def spectra(self) -> Figure:
        caption = (
            "Welch's method, on the whole recordings. A narrow peak at 50 or 60 Hz is the mains."
        )
        return self._figure("spectra", "Power spectra", figures.spectra(self.people), caption)

    @property
    def _who_counts(self) -> str:
        sets = {(*person.channels, *sorted(classes_of([person]))) for person in self.people}
        note = " A person who lacks a class or a good channel is left out of its mean."
        return note if len(sets) > 1 else ""

    def _mean(self, name: str, geometric: bool = False) -> pd.Series:
        """Average a field of `Person` where half of the people have it, at their shared times."""
        parts = [part for person in self.people if len(part := getattr(person, name))]
        if not parts:
            return pd.Series()
        values = pd.concat(parts)
        points = (np.log(values) if geometric else values).groupby(values.index.names, sort=False)
        means, counts = points.mean(), points.size()
        most = counts.groupby(["class", "channel"]).transform("max")
        means = means[(counts == most) & (2 * most >= len(parts))]
        return np.exp(means) if geometric else means

    def _figure(self, name: str, title: str, chart: Chart, caption: str) -> Figure:
        who = counted(len(self.people), "subject")
        who = f"subject {self.first.subject}" if len(self.people) == 1 else f"over {who}"
        return Figure(f"explore-{name}{self.suffix}", title, chart, who, self.stamp, caption)


def _answer(people: Sequence[Person], dataset: str) -> Iterator[Text]:
    yield Text(f"dataset={dataset}", "heading")
    for sentence, is_warning in exploration.findings(people):
        yield Text(sentence, "warning" if is_warning else "plain")
    yield Text(SEEN_THE_TEST, "warning")
    yield Text(
        "Nothing was trained. A change compares the trial with the pause just before its cue. It "
        "is clear if its 95% interval over one person's trials leaves out 0. A sentence about one "
        "person also corrects for the number of channels that it picks from. The maps, the "
        "tables and the counts of people have no correction.",
        "aside",
    )


def _bad(people: Sequence[Person], stamp: str) -> Iterator[Block]:
    rows = []
    for person in people:
        bad = person.trials[person.trials["bad"]] if person.timing else person.trials
        cues = (f"run {trial.run} at {trial.cue:.1f} s" for trial in bad.itertuples())
        channels = (f"{name} ({why})" for name, why in person.bad_channels.items())
        rows.append(
            {
                "subject": person.subject,
                "bad channels": joined(channels, 12) or "none",
                "bad trials": f"{len(bad)} of {len(person.trials)}" * bool(person.timing),
                "which": joined(cues, 12),
            }
        )
    caption = (
        "A channel is bad if its power lies far from the others', and a trial if its largest swing "
        "does. Both stay in the maps and in erd.csv, unless dataset.exclude names the channel, or "
        "preprocessing.reject=5 drops the trials."
    )
    yield Table("explore-bad", "Bad channels and trials", rows, stamp, caption)


def _order(people: Sequence[Person], stamp: str) -> Iterator[Block]:
    if cued := [person for person in people if person.timing]:
        caption = (
            "Vertical lines divide the runs. Where a class comes in long blocks, slow drift alone "
            "can tell the classes apart."
        )
        chart = figures.order(cued[:_MAX_STRIPS], classes_of(cued))
        yield Figure("explore-order", "The order of classes in time", chart, "", stamp, caption)
        yield from left_out(min(len(cued), _MAX_STRIPS), len(cued), "subjects")


def _record(people: Sequence[Person], command: str) -> Iterator[Block]:
    yield Text("This page came from this command:")
    yield Text(command, "code")
    yield Text(
        "The band-pass filter was left off, as it would hide the slow waves and the eyes.",
        "aside",
    )
    if len(people) > _MAX_PEOPLE_DRAWN:
        yield Text(
            f"The first {_MAX_PEOPLE_DRAWN} of {len(people)} subjects have figures of their own. "
            "Name others in dataset.subjects.",
            "aside",
        )
    notices = summarised(notice for person in people for notice in person.notices)
    if notices:
        yield Table("explore-notices", "Notices", [{"notice": notice} for notice in notices])
