"""Spike trains, the reservoir, and firing rates."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from numpy.typing import NDArray

from bcirun.report import charts
from bcirun.report.blocks import Block, Figure, Table, drawn_for_each, figure_of
from bcirun.report.style import AMBER, BLUE, COLOUR_MAP, GREY, INK, RED, SILVER, Series
from bcirun.results.view import Result, stamp
from bcirun.results.wording import amount, percent

_MAX_STEPS = 600
_MAX_NAMED_INPUTS = 16
_TURN, _TILT = np.radians(55), np.radians(28)
_SHARES = {
    ("tied", "rows"): "rows tied, %",
    ("clipped", "values"): "values clipped, %",
    ("encoding", "clipped"): "values clipped, %",
    ("encoding", "reconstruction_error"): "encoding error, %",
    ("encoding", "reconstruction_error_to_spread"): "error against spread, %",
}


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    yield from drawn_for_each(
        [result for result in results if result.figure_data.get("encoding")], _encoding, 1
    )
    yield from drawn_for_each(
        [result for result in results if result.figure_data.get("reservoir")], _reservoir, 1
    )
    if spiking := [result for result in results if result.statistics("firing_rate")]:
        caption = (
            "The share of a layer's neurons that spike in a time step, on the test rows, as a mean "
            "over all folds. Near 0% it is silent, and near 100% saturated. A notice gives the "
            "rate of one fold, on its training rows, so the two can differ."
        )
        yield Table(
            "firing-rates", "Firing rates", list(map(_rates, spiking)), stamp(spiking), caption
        )


def _rates(result: Result) -> dict[str, str]:
    rates = {
        f"{layer}, mean firing rate, %": amount(100 * rate)
        for layer, rate in result.statistics("firing_rate").items()
    }
    shares = {
        column: percent(share)
        for (topic, name), column in _SHARES.items()
        if (share := result.statistics(topic).get(name)) is not None
    }
    return {"job": result.full_name, **rates, **shares}


def _encoding(result: Result) -> Figure:
    data = result.figure_data["encoding"]
    signal, rebuilt = (
        Series("signal", INK, line="-"),
        Series("rebuilt from the spikes", AMBER, line="-"),
    )
    chart = charts.new_figure(1.8)
    raster, axes = chart.subplots(2, sharex=True, height_ratios=(1, 8))
    raster.vlines(np.flatnonzero(data["spikes"][:_MAX_STEPS]), 0, 1, color=BLUE, linewidth=0.6)
    raster.set_axis_off()
    axes.plot(data["signal"][:_MAX_STEPS], **signal.look)
    axes.plot(data["reconstruction"][:_MAX_STEPS], **rebuilt.look)
    axes.set(xlabel="Sample", ylabel=data["channel"])
    charts.legend(chart, [signal, rebuilt, Series("spike", BLUE, "|")])
    caption = f"One channel of the first test window, for {result.first_cohort}."
    return figure_of(
        "encoding", "A signal, its spikes and its reconstruction", chart, [result], caption
    )


def _reservoir(result: Result) -> Figure:
    data = result.figure_data["reservoir"]
    places = _projected(data["positions"])
    activity = {
        "before": np.array(data["activity_before"]),
        "after": np.array(data["activity_after"]),
    }
    strongest = {"before": data["strongest_before"], "after": data["strongest_after"]}
    inside = np.delete(list(activity.values()), data["inputs"], axis=1)
    norm = Normalize(0, max(float(inside.max(initial=0)), 1e-3))

    chart, all_axes = charts.panels(4, 1.75, per_row=2)
    for when, neurons, connections in zip(activity, all_axes[:2], all_axes[2:], strict=True):
        order = np.argsort(activity[when])  # The busiest are drawn last, on top.
        shares = np.clip(norm(activity[when][order]), 0.15, 1)
        neurons.scatter(
            x=places[order, 0],
            y=places[order, 1],
            s=1 + 5 * shares,
            c=shares,
            cmap=COLOUR_MAP,
            vmin=0,
            vmax=1,
            lw=0,
            rasterized=True,
        )
        neurons.set_title(f"Activity {when} learning")
        connections.plot(*places.T, ".", color=SILVER, markersize=0.8, rasterized=True)
        segments = [places[[source, target]] for source, target, _ in strongest[when]]
        colours = [RED if weight > 0 else BLUE for *_, weight in strongest[when]]
        connections.add_collection(
            LineCollection(segments, colors=colours, linewidths=0.6, zorder=3)
        )
        charts.panel_title(connections, f"Strongest connections {when} learning")
    inputs = Series("input neuron", INK, "s")
    for axes in all_axes:
        axes.plot(*places[data["inputs"]].T, **inputs.look, markersize=2, zorder=4)
        if len(data["inputs"]) <= _MAX_NAMED_INPUTS:
            for place, name in zip(places[data["inputs"]], data["input_names"], strict=True):
                axes.annotate(name, place, (2, 1), textcoords="offset points", in_layout=False)
        axes.text(1, 0.95, "front ↗", color=GREY, ha="right", transform=axes.transAxes)
        axes.margins(x=0.12)
        axes.set_aspect("equal")
        axes.set_axis_off()
    charts.colour_bar(all_axes[:2], norm, "Spikes per neuron and step")
    charts.legend(
        chart, [inputs, Series("excitatory", RED, line="-"), Series("inhibitory", BLUE, line="-")]
    )
    caption = f"Seen from the upper right, in the first fold of {result.first_cohort}."
    return figure_of("reservoir", "The reservoir in three dimensions", chart, [result], caption)


def _projected(positions: list[list[float]]) -> NDArray[np.float64]:
    """Each neuron's place on the page, of shape (n_neurons, 2)."""
    right, front, up = np.transpose(positions)
    towards = right * np.sin(_TURN) - front * np.cos(_TURN)
    x = right * np.cos(_TURN) + front * np.sin(_TURN)
    return np.column_stack([x, up * np.cos(_TILT) - towards * np.sin(_TILT)])
