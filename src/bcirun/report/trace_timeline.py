"""The picture of a replay of traces: what was predicted, over what the person did."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bcirun.core.files import replacing
from bcirun.report import charts
from bcirun.report.style import BLUE, GREY, Series, figure_style

_SERIES = {"true": Series("true", GREY, line="-"), "pred": Series("predicted", BLUE, line="-")}


def draw_traces(path: Path, title: str, table: pd.DataFrame, traces: Sequence[str]) -> None:
    """`table` has the columns `time`, `y_true_<trace>` and `y_pred_<trace>`."""
    sides = [side for side in _SERIES if table[f"y_{side}_{traces[0]}"].notna().any()] or ["pred"]
    with figure_style():
        height = 0.7 + 0.6 / len(traces)
        figure, lanes = charts.panels(len(traces), height, 1, charts.WIDE, sharex=True)
        for axes, name in zip(lanes, traces, strict=True):
            for side in sides:
                axes.plot(table["time"], table[f"y_{side}_{name}"], **_SERIES[side].look, lw=0.6)
            axes.set_ylabel(charts.shortened(name, 12))
            axes.margins(x=0)
        lanes[-1].set_xlabel("Seconds")
        figure.suptitle(title, weight="bold")
        figure.align_ylabels()
        charts.legend(figure, (_SERIES[side] for side in sides))
        with replacing(path) as draft:
            figure.savefig(draft, format="png", dpi=200)
