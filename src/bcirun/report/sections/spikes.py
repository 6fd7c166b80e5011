"""Spike trains, the reservoir, and firing rates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.report.blocks import Block, Figure, Table
from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Box, Canvas, text_width
from bcirun.report.drawing.colours import AMBER, BLUE, GREY, INK, RED, SILVER, WHITE, shade
from bcirun.report.drawing.grids import colour_bar
from bcirun.report.drawing.lines import Line, draw_lines
from bcirun.report.results import Result, drawn_for_each, figure, stamp
from bcirun.report.wording import amount, percent

_MOST_STEPS = 600
_MOST_NAMED_INPUTS = 32
_LEVELS = 16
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
    activity = {when: np.array(exhibit[f"activity_{when}"]) for when in ("before", "after")}
    inside = np.delete(list(activity.values()), exhibit["inputs"], axis=1)
    scale = Scale(0, max(float(inside.max(initial=0)), 1e-3), "Spikes per neuron and step")
    canvas = Canvas()
    for panel, when in zip(canvas.panels(2, 370), activity, strict=True):
        places = _view(canvas, panel, exhibit, f"Activity {when} learning")
        levels = np.rint(_LEVELS * np.minimum(activity[when] / scale.high, 1))
        for level in np.unique(levels).tolist():  # The busiest come out on top.
            share = level / _LEVELS
            canvas.dots(places[levels == level].tolist(), shade(max(share, 0.15)), 1.5 + 2 * share)
        _inputs(canvas, places, exhibit)
    colour_bar(canvas, scale)
    for panel, when in zip(canvas.panels(2, 370), activity, strict=True):
        places = _view(canvas, panel, exhibit, f"Strongest connections {when} learning")
        canvas.dots(places.tolist(), SILVER, 1.1)
        for source, target, weight in exhibit[f"strongest_{when}"]:
            canvas.line(places[[source, target]].tolist(), RED if weight > 0 else BLUE, 1.6)
        _inputs(canvas, places, exhibit)
    canvas.legend(
        [("input neuron", "square", INK), ("excitatory", "line", RED), ("inhibitory", "line", BLUE)]
    )
    caption = f"Seen from the upper right, in the first fold of {result.first_cohort}."
    return figure("reservoir", "The reservoir in three dimensions", canvas, [result], caption)


def _view(canvas: Canvas, panel: Box, exhibit: dict[str, Any], title: str) -> NDArray[np.float64]:
    """Heads the panel, and gives each neuron's place in it: (n_neurons, 2)."""
    canvas.text(panel.centre[0], panel.top + 16, title, "middle", bold=True)
    box = panel.inset(10, 40, 30, 10)
    canvas.text(box.right, box.top, "front ↗", "end", size=12, colour=GREY)
    right, front, up = np.transpose(exhibit["positions"])
    towards = right * np.sin(_TURN) - front * np.cos(_TURN)
    x = right * np.cos(_TURN) + front * np.sin(_TURN)
    flat = np.column_stack([x, towards * np.sin(_TILT) - up * np.cos(_TILT)])
    zoom = min((box.width, box.height) / np.maximum(np.ptp(flat, axis=0), 1))
    return np.asarray((flat - (flat.min(axis=0) + flat.max(axis=0)) / 2) * zoom + box.centre)


def _inputs(canvas: Canvas, places: NDArray[np.float64], exhibit: dict[str, Any]) -> None:
    for (x, y), name in zip(
        places[exhibit["inputs"]].tolist(), exhibit["input_names"], strict=True
    ):
        canvas.mark(x, y, "square", INK, 4.5, name)
        if len(exhibit["inputs"]) <= _MOST_NAMED_INPUTS:
            canvas.rect(
                Box(x + 6, y - 7, x + 11 + text_width(name, 11), y + 7), WHITE, opacity="0.85"
            )
            canvas.text(x + 8, y, name, size=11, bold=True)
