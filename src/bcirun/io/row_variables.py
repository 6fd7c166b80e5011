"""The variables of an array file that say whose each row is, and which rows belong together."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.io.markers import label_text
from bcirun.io.read_errors import reading

_NAMES = {
    "subject": ("subject", "subjects", "subject_id", "subject_ids", "participant"),
    "session": ("session", "sessions", "session_id", "session_ids"),
    "run": ("run", "runs", "run_id", "run_ids"),
    "groups": ("groups", "group", "trial_id", "trial_ids"),
}


def subjects_in(path: Path) -> list[str]:
    """The subjects that a MAT or NPZ file names. The signal is not loaded."""
    with reading(path):
        if path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as archive:
                found = [archive[name] for name in archive if name.lower() in _NAMES["subject"]]
        else:
            from pymatreader import read_mat

            names = [case(name) for name in _NAMES["subject"] for case in (str, str.title)]
            variables = read_mat(path, variable_names=names)
            found = [np.asarray(variables[name]) for name in names if name in variables]
    return list(dict.fromkeys(_texts(found[0]).tolist())) if found else []


def row_variable(
    arrays: Mapping[str, NDArray[Any]], kind: str, n_rows: int, path: Path
) -> NDArray[np.str_] | None:
    """Each row's `subject`, `session`, `run` or `groups`, if the file has such a variable."""
    for name, values in arrays.items():
        if name.split(".")[-1].lower() not in _NAMES[kind] or not values.size:
            continue
        if values.size == 1 and kind == "groups":  # Such as "patients": it names no trial.
            return None
        texts = _texts(values)
        if len(texts) not in (1, n_rows) or (texts == "").any():
            raise UserError(
                f"{path} has {n_rows} rows of signal, and {np.sum(texts != '')} values in {name}. "
                "Give it one value for each row, or rename it."
            )
        return np.broadcast_to(texts, n_rows)
    return None


def rows_by_place(
    arrays: Mapping[str, NDArray[Any]], n_rows: int, path: Path
) -> Iterator[tuple[dict[str, str], NDArray[np.intp]]]:
    """Each subject, session and run that the file names, with its rows."""
    columns = {
        kind: column
        for kind in ("subject", "session", "run")
        if (column := row_variable(arrays, kind, n_rows, path)) is not None
    }
    if not columns:
        yield {}, np.arange(n_rows)
        return
    table = np.column_stack(list(columns.values()))
    places, firsts, codes = np.unique(table, axis=0, return_index=True, return_inverse=True)
    for code in np.argsort(firsts):
        yield dict(zip(columns, places[code].tolist(), strict=True)), np.flatnonzero(codes == code)


def _texts(values: NDArray[Any]) -> NDArray[np.str_]:
    distinct, codes = np.unique(values.ravel().astype(str), return_inverse=True)
    return np.array([label_text(value) for value in distinct], dtype=str)[codes]
