"""Scores by frequency band and by channel, and what their pattern suggests."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from bcirun.evaluation.comparisons import smallest_significant
from bcirun.evaluation.intervals import REUSE_FACTOR, independent_units
from bcirun.evaluation.statistics import ALPHA
from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Text, left_out
from bcirun.report.scalp import on_scalp, scalp_map
from bcirun.results.view import Result, data_origin, stamp, studies
from bcirun.results.wording import joined, percent

_MAX_FIGURES = 4
_FRONTAL = re.compile(r"(Fp|AF|F)p?(\d+|z)h?")
_TEMPORAL = re.compile(r"(F*T|TT?P?|FTT|TPP)\d+h?|F[78]")
_CENTRAL = re.compile(r"(FC|FCC|C|CCP|CP)(\d|z)h?")


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    found = [
        (source, parents)
        for study in studies(results)
        for source in (study[0].sweep.audit or {}).get("sources", [])
        if (parents := [result for result in study if result.job.id in source["parent_jobs"]])
    ]
    if found:
        yield Text(
            "One fixed classifier is scored on each band and each channel alone. Slow and frontal "
            "suggests the eyes, fast and temporal the muscles, and mu and beta over the centre "
            "the brain."
        )
    for source, parents in found[:_MAX_FIGURES]:
        job = parents[0].job
        yield Text(reading(source, effective_trials(job.predictions(), job.record["continuous"])))
        yield from _figures(source, parents)
    yield from left_out(min(len(found), _MAX_FIGURES), len(found), "sets of data")


def effective_trials(predictions: pd.DataFrame, continuous: bool) -> int:
    """How many independent guesses would vary as much as this job's balanced accuracy does.

    A small class or a subject with few trials weighs as much as a large one, and so adds more
    noise. Cross-validation adds some too.
    """
    units = predictions.assign(unit=independent_units(predictions, continuous)[0])
    counts = units.groupby(["subject", "y_true"])["unit"].nunique()
    return int(len(counts) ** 2 / (1 / counts).sum() / REUSE_FACTOR)


def reading(source: dict[str, Any], n_trials: int) -> str:
    """What the best cell suggests, if it is clearly above the best that guessing would give."""
    cells = np.nan_to_num(np.array(source["by_both"], float))
    i, j = np.unravel_index(cells.argmax(), cells.shape)
    band, channel = source["bands"][i], source["channels"][j]
    best = f"The best single cell is {channel} at {band}, with {percent(cells[i, j])}%"
    bar = smallest_significant(n_trials, source["chance"], ALPHA / cells.size)
    if bar is None or cells[i, j] < bar:
        return f"{best}. Among {cells.size} cells, guessing could give that."
    edges = [float(edge) for edge in re.findall(r"\d+\.?\d*", band)]
    slow, fast = edges[-1] <= 8, edges[0] >= 30
    if source["types"][j] == "ecog":  # A contact called F3 or T4 is not that place on the scalp.
        return f"{best}."
    if source["types"][j] == "eog" or (slow and _FRONTAL.fullmatch(channel)):
        return f"{best}, which suggests the eyes."
    if fast and _TEMPORAL.fullmatch(channel):
        return f"{best}, which suggests the muscles."
    if not slow and not fast and _CENTRAL.fullmatch(channel):
        return f"{best}, which suggests the brain."
    return f"{best}, which fits none of the three patterns."


def _figures(source: dict[str, Any], parents: Sequence[Result]) -> Iterator[Figure]:
    bands, channels = source["bands"], source["channels"]
    cells = np.column_stack([source["by_both"], source["by_band"]]).astype(float)
    cells = 100 * np.vstack([cells, np.array([*source["by_channel"], None], float)])
    chance = 100 * source["chance"]
    top = min(max(np.nanmax(cells), chance + 20), 100)
    norm, label = Normalize(chance, top), f"Balanced accuracy, % (chance: {chance:.3g})"
    whose = f"on the last rung of {joined((parent.name for parent in parents), 2)}"
    subject = data_origin(parents, whose)

    width = charts.width_for(len(channels) + 1)
    chart, (axes,) = charts.panels(1, 0.22 * len(cells) + 0.45, width=width)
    charts.heat_map(axes, cells, [*bands, "all bands"], [*channels, "all"], norm, width - 0.7)
    charts.colour_bar(axes, norm, label)
    yield Figure("sources", "Scores by band and channel", chart, subject, stamp(parents))

    by_channel = dict(zip(channels, np.nan_to_num(cells[-1, :-1]).tolist(), strict=True))
    if "eeg" in source["types"] and on_scalp(channels):
        chart, (head, bars) = charts.panels(2, 2.3, per_row=1, height_ratios=(2, 1))
        scalp_map(head, by_channel, norm)
        charts.ranking(bars, by_channel, "Balanced accuracy, %")
        charts.colour_bar(head, norm, label)
        yield Figure("sources-scalp", "Scores by channel", chart, subject, stamp(parents))
