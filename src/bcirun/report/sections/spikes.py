"""Spike trains, the reservoir, and firing rates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bcirun.report.blocks import Block, Figure, Table
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Box, Canvas
from bcirun.report.drawing.colours import AMBER, BLUE, GREY, INK, RED, shade
from bcirun.report.drawing.grids import colour_bar
from bcirun.report.drawing.lines import Line, draw_lines
from bcirun.report.results import Result, drawn_for_each, figure, stamp
from bcirun.report.wording import amount, percent

_MOST_STEPS = 600
_TURN, _TILT = np.radians(55), np.radians(28)
_SHARES = {
    ("tied", "rows"): "rows tied, %",
    ("clipped", "values"): "values clipped, %",
    ("encoding", "clipped"): "values clipped, %",
    ("encoding", "reconstruction_error"): "encoding error, %",
    ("encoding", "reconstruction_error_to_spread"): "error against spread, %",
}


def blocks(results: Sequence[Result]) -> Iterator[Block]:
    yield from drawn_for_each([one for one in results if one.exhibit("encoding")], _encoding, 1)
    yield from drawn_for_each([one for one in results if one.exhibit("reservoir")], _reservoir, 1)
    if spiking := [one for one in results if one.tally("firing_rate")]:
        caption = (
            "A rate is spikes per neuron and time step, on the test rows. A layer near 0 is "
            "silent, and one near 1 is saturated."
        )
        yield Table(
            "firing-rates", "Firing rates", list(map(_rates, spiking)), stamp(spiking), caption
        )


def _rates(result: Result) -> dict[str, str]:
    rates = {f"rate, {layer}": amount(rate) for layer, rate in result.tally("firing_rate").items()}
    shares = {
        column: percent(share)
        for (topic, name), column in _SHARES.items()
        if (share := result.tally(topic).get(name)) is not None
    }
    return {"job": result.full_name, **rates, **shares}


def _encoding(result: Result) -> Figure:
    exhibit = result.exhibit("encoding")
    signal, spikes, rebuilt = (
        exhibit[name][:_MOST_STEPS] for name in ("signal", "spikes", "reconstruction")
    )
    canvas = Canvas()
    canvas.legend(
        [
            ("signal", "line", INK),
            ("rebuilt from the spikes", "line", AMBER),
            ("spike", "tick", BLUE),
        ]
    )
    strip, steps = canvas.take(34), range(len(signal))
    up = Scale.around([*signal, *rebuilt], exhibit["channel"])
    axes = Axes.within(canvas, canvas.take(250), Scale(0, len(signal), "Sample"), up)
    draw_lines(axes, [Line(steps, signal, INK), Line(steps, rebuilt, AMBER)], width=1.8)
    for step in np.flatnonzero(spikes).tolist():
        canvas.line([(axes.x(step), strip.top + 12), (axes.x(step), strip.bottom)], BLUE, 1.5)
    caption = f"One channel of the first test window, for {result.first_cohort}."
    return figure(
        "encoding", "A signal, its spikes and its reconstruction", canvas, [result], caption
    )


def _reservoir(result: Result) -> Figure:
    exhibit = result.exhibit("reservoir")
    inside = np.delete(
        [exhibit["activity_before"], exhibit["activity_after"]], exhibit["inputs"], 1
    )
    scale = Scale(0, max(float(inside.max(initial=0)), 1e-3), "Spikes per neuron and step")
    canvas = Canvas()
    canvas.legend(
        [
            ("input neuron", "square", INK),
            ("strongest connections: excitatory", "line", RED),
            ("inhibitory", "line", AMBER),
        ]
    )
    for panel, when in zip(canvas.panels(2, 420), ("before", "after"), strict=True):
        canvas.text(
            panel.centre[0], panel.top + 18, f"{when.capitalize()} learning", "middle", bold=True
        )
        _draw_network(canvas, panel.inset(10, 40, 10, 10), exhibit, when, scale)
    colour_bar(canvas, scale)
    caption = f"Seen from above and from the right, in the first fold of {result.first_cohort}."
    return figure(
        "reservoir", "The reservoir's activity and strongest connections", canvas, [result], caption
    )


def _draw_network(
    canvas: Canvas, box: Box, exhibit: dict[str, Any], when: str, scale: Scale
) -> None:
    right, front, up = np.transpose(exhibit["positions"])
    towards = right * np.sin(_TURN) - front * np.cos(_TURN)
    x = right * np.cos(_TURN) + front * np.sin(_TURN)
    y = towards * np.sin(_TILT) - up * np.cos(_TILT)
    zoom = min(box.width / np.ptp(x), box.height / np.ptp(y))
    flat = np.column_stack([x - (x.min() + x.max()) / 2, y - (y.min() + y.max()) / 2])
    places = (flat * zoom + box.centre).tolist()

    activity = exhibit[f"activity_{when}"]
    for neuron in np.argsort(activity, kind="stable").tolist():  # The busiest come out on top.
        share = min(scale.share(activity[neuron]), 1)
        cx, cy = places[neuron]
        canvas.add("circle", cx=cx, cy=cy, r=1.6 + 3 * share, fill=shade(max(share, 0.2)))
    for source, target, weight in exhibit[f"strongest_{when}"]:
        canvas.line([places[source], places[target]], RED if weight > 0 else AMBER, 1.1)
    for neuron, name in zip(exhibit["inputs"], exhibit["input_names"], strict=True):
        canvas.mark(places[neuron][0], places[neuron][1], "square", INK, 4.5, name)
        if len(exhibit["inputs"]) <= 32:
            canvas.text(places[neuron][0] + 7, places[neuron][1] - 8, name, size=12, bold=True)
    canvas.text(box.right, box.top, "front ↗", "end", size=12, colour=GREY)
