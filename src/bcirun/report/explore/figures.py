"""The figures of `explore`. Each shows one person, or the mean over several."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure as Chart

from bcirun.exploring.person import Person
from bcirun.report import charts
from bcirun.report.scalp import signed_panels
from bcirun.report.style import BLUE, GREY, INK, RED, SERIES, SIGNED_COLOUR_MAP, SILVER, Series

MAX_CLASSES = 6
_CHANGE = "Change in power from the pause, %"
_TIME = "Seconds from the cue"


def spectra(people: Sequence[Person]) -> Chart:
    """One person's channels, or several people's medians."""
    chart, (axes,) = charts.panels(1, 1.9)
    if len(people) == 1:
        lines, thin = people[0].spectra, Series("a channel", SILVER, line="-")
        bad = [name for name in lines if people[0].bad_channels.get(name, "flat") != "flat"]
    else:
        lines = pd.concat([person.spectra.median(axis=1) for person in people], axis=1).sort_index()
        thin, bad = Series("a person's median channel", SILVER, line="-"), []
    live = lines.loc[:, lines.max() > 1e-9 * lines.max().median()]
    decibels = 10 * np.log10(live.where(live > 0))
    median, marked = Series("median", BLUE, line="-"), Series("bad channel", RED, line="-")
    axes.plot(decibels, color=SILVER, linewidth=0.6, rasterized=len(live.columns) > 20)
    axes.plot(decibels.median(axis=1), **median.look)
    if bad:
        axes.plot(decibels[bad], color=RED, linewidth=0.6)
    axes.set(xlabel="Frequency, Hz", ylabel="Power, dB of 1 µV²/Hz", xlim=(0, None))
    axes.grid()
    charts.legend(chart, [thin, median, *[marked] * bool(bad)])
    return chart


def maps(changes: pd.DataFrame, classes: Sequence[str], bands: Sequence[str]) -> Chart:
    """A row for each class, and a column for each band."""
    values = changes.set_index(["class", "band", "channel"])["change_percent"].sort_index().dropna()
    panels = {
        f"{name}, {band.replace('_', ' ')}": values[name, band].to_dict()
        for name in classes
        for band in bands
    }
    every = [value for own in panels.values() for value in own.values()]
    return signed_panels(panels, _change_norm(every, 98), _CHANGE, per_row=len(bands))


def time_frequency(ratios: pd.Series, stop: float) -> Chart:
    """A row for each class, and a column for each channel."""
    classes, channels = (ratios.index.unique(level) for level in ("class", "channel"))
    classes, changes = classes[:MAX_CLASSES], 100 * (ratios - 1)
    norm = _change_norm(changes.to_numpy(), 98)
    chart = charts.new_figure(0.5 + 0.95 * len(classes))
    grid = chart.subplots(len(classes), len(channels), sharex=True, sharey=True, squeeze=False)
    by_panel = changes.sort_index()
    for (row, column), axes in np.ndenumerate(grid):
        if (classes[row], channels[column]) in by_panel.index:
            cells = by_panel[classes[row], channels[column]].unstack("time")
            extent = (*cells.columns[[0, -1]], *cells.index[[0, -1]])
            axes.imshow(
                cells, SIGNED_COLOUR_MAP, norm, aspect="auto", origin="lower", extent=extent
            )
            for moment in (0, stop):
                if moment < extent[1]:
                    axes.axvline(moment, color=INK, linewidth=0.5, linestyle=":" if moment else "-")
        axes.locator_params(nbins=4)
    for axes, channel in zip(grid[0], channels, strict=True):
        charts.panel_title(axes, channel)
    for axes, name in zip(grid[:, 0], classes, strict=True):
        axes.set_ylabel(f"{charts.shortened(name, 15)}\nHz")
    grid[-1, len(channels) // 2].set_xlabel(_TIME)
    charts.colour_bar(list(grid.flat), norm, _CHANGE, SIGNED_COLOUR_MAP)
    return chart


def evoked(microvolts: pd.Series, classes: Sequence[str]) -> Chart:
    channels = microvolts.index.unique("channel")
    chart, all_axes = charts.panels(len(channels), 1.15 + 0.2 / len(channels))
    series = _class_series(classes, line="-")
    for axes, channel in zip(all_axes, channels, strict=True):
        lines = microvolts.xs(channel, level="channel").unstack("class")
        for name in filter(series.__contains__, lines):
            axes.plot(lines[name].dropna(), **series[name].look, linewidth=0.8)
        axes.axvline(0, color=GREY, linewidth=0.5)
        charts.panel_title(axes, channel)
        axes.locator_params(nbins=5)
    for axes in all_axes[::2]:
        axes.set_ylabel("µV")
    for axes in all_axes[-2:]:
        axes.set_xlabel(_TIME)
    charts.legend(chart, series.values())
    return chart


def by_person(changes: pd.DataFrame, classes: Sequence[str], channels: Sequence[str]) -> Chart:
    """Each person's change in one band, with its interval."""
    subjects = list(changes["subject"].unique())
    width, series = charts.width_for(len(subjects)), _class_series(classes, marker="o")
    height = 0.85 + 0.35 / len(channels)
    chart, all_axes = charts.panels(len(channels), height, 1, width, sharex=True, sharey=True)
    for axes, channel in zip(all_axes, channels, strict=True):
        for number, (name, mark) in enumerate(series.items()):
            own = changes[(changes["channel"] == channel) & (changes["class"] == name)]
            x = own["subject"].map(subjects.index) + 0.6 * ((number + 0.5) / len(series) - 0.5)
            axes.vlines(x, own["ci_low"], own["ci_high"], color=mark.colour, linewidth=0.7)
            axes.plot(x, own["change_percent"], **mark.look, markersize=2.5)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set_ylabel(f"{channel}, %")
    low, high = axes.get_ylim()
    axes.set(xlabel="Subject", ylim=(max(low, -100), min(high, 150)))
    charts.name_columns(axes, subjects, width - 0.6)
    charts.legend(chart, series.values())
    return chart


def order(people: Sequence[Person], classes: Sequence[str]) -> Chart:
    """A strip for each person, with a cell for each trial."""
    colours = [SERIES[number % len(SERIES)] for number in range(len(classes))]
    cells = np.full((len(people), max(len(person.trials) for person in people)), np.nan)
    chart, (axes,) = charts.panels(1, 0.55 + 0.16 * len(people))
    bad = Series("bad trial", INK, "x")
    for row, trials in enumerate(person.trials for person in people):
        cells[row, : len(trials)] = trials["class"].map(list(classes).index)
        runs = trials[["session", "run"]]
        starts = np.flatnonzero((runs != runs.shift()).any(axis=1))[1:]
        if len(starts) < len(trials) / 2:
            axes.vlines(starts + 0.5, row - 0.5, row + 0.5, color=INK, linewidth=0.8, zorder=3)
        places = 1 + np.flatnonzero(trials["bad"])
        axes.plot(places, [row] * len(places), **bad.look, markersize=3.5, zorder=4)
    extent = (0.5, cells.shape[1] + 0.5, len(people) - 0.5, -0.5)
    axes.imshow(
        cells, ListedColormap(colours), Normalize(-0.5, len(classes) - 0.5), aspect="auto",
        interpolation="none", extent=extent,
    )  # fmt: skip
    axes.hlines(np.arange(len(people) - 1) + 0.5, *extent[:2], color="white", linewidth=1.5)
    axes.set_yticks(range(len(people)), [charts.shortened(who.subject, 14) for who in people])
    axes.set(xlabel="Trial, in the order of recording", ylabel="Subject" * (len(people) > 2))
    axes.locator_params(axis="x", integer=True)
    axes.spines[:].set_visible(False)
    has_bad = any(person.trials["bad"].any() for person in people)
    charts.legend(chart, [*map(Series, classes, colours), *[bad] * has_bad])
    return chart


def _class_series(classes: Sequence[str], **look: str) -> dict[str, Series]:
    return {
        name: Series(name, colour, **look) for name, colour in zip(classes, SERIES, strict=False)
    }


def _change_norm(changes: Sequence[float] | np.ndarray, percentile: float) -> Normalize:
    """At least 30% each way, so that noise stays pale. A fall cannot pass 100%."""
    top = max(float(np.nanpercentile(np.abs(changes), percentile)), 30)
    return Normalize(-top, top) if top <= 100 else TwoSlopeNorm(0, -100, top)
