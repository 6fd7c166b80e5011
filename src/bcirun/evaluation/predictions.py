"""The table of predictions: the record from which every score is computed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.core.samples import Rows, has_traces, has_units
from bcirun.evaluation.grouping import group_codes

ORIGIN = ("subject", "session", "run", "trial", "channel", "start", "stop")


def prediction_table(
    rows: Rows, scores: NDArray[Any], classes: Sequence[str], repeat: Any = 0, fold: Any = 0
) -> pd.DataFrame:
    """A row for each of `rows`. A negative label, which means that none is known, is left empty."""
    names = np.array([*classes, ""])
    return pd.DataFrame(
        {
            "repeat": repeat,
            "fold": fold,
            **{name: rows[name] for name in ORIGIN},
            "y_true": names[rows["label"]],
            "y_pred": names[scores.argmax(axis=1)],
            **{f"score_{name}": column for name, column in zip(classes, scores.T, strict=True)},
            **({"linked": 1 + group_codes(rows["unit"])[0]} if has_units(rows) else {}),
        }
    )


def trace_table(
    rows: Rows, predicted: NDArray[Any], traces: Sequence[str], repeat: Any = 0, fold: Any = 0
) -> pd.DataFrame:
    """A row for each of `rows`. A value that is not known is NaN."""
    true = rows["target"] if has_traces(rows) else np.full(predicted.shape, np.nan)
    values = {
        f"y_{side}_{name}": table[:, place]
        for place, name in enumerate(traces)
        for side, table in (("true", true), ("pred", predicted))
    }
    origin = {name: rows[name] for name in ORIGIN}
    return pd.DataFrame({"repeat": repeat, "fold": fold, **origin, **values})
