"""What the text files of some devices do not state: their columns, rate and unit."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, notify
from bcirun.io.text import Table

_RATE = re.compile(
    r"(?:sampling:|sampl\w*[ _]?(?:rate|freq\w*)|sfreq|srate|\bfs)\W*(?:eeg_)?"
    r"(\d+\.?\d*)(\s*kHz)?",
    re.I,
)
_OPENVIBE_RATE = re.compile(r"Time:(\d+\.?\d*)(k)?Hz")
# By the number of columns: the EEG columns, and the rates that such boards have.
_BRAINFLOW_BOARDS = {
    7: (range(1, 5), (250, 256)),  # Muse 2016, Enophone
    8: (range(1, 5), (250, 256)),  # Muse 2 and S, BrainBit, Explore
    12: (range(1, 9), (250, 256)),  # Crown, Notion, Explore
    15: (range(1, 5), (200,)),  # Ganglion
    19: (range(8), (250,)),  # Unicorn
    24: (range(1, 9), (250, 1000)),  # Cyton
    32: (range(1, 17), (125, 250, 1000)),  # Cyton with Daisy, and the synthetic board
    35: (range(1, 33), (512,)),  # FreeEEG32
    131: (range(1, 129), (256,)),  # FreeEEG128
}
# Columns that identify Emotiv, muse-lsl and Mind Monitor, which all write microvolts.
_MICROVOLT_DEVICES = {"EEG.Counter", "Right AUX", "RAW_TP9"}
_UNICORN_SENSORS = [
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
]


@dataclass(frozen=True)
class Layout:
    table: Table
    """The table, with a name given to every column that holds numbers."""
    rates: tuple[float, ...] = ()
    """The rate that the file states, or those that its device may have."""
    unit: str = ""
    eeg_columns: range | None = None
    """None if the EEG is recognised by the columns' names."""
    counter: int | None = None
    """A column that counts the samples, so that a jump in it is a gap."""


def layout_of(table: Table) -> Layout:
    match = _RATE.search(table.title) or _OPENVIBE_RATE.fullmatch(table.names[0])
    layout = Layout(table, (float(match[1]) * (1000 if match[2] else 1),) if match else ())
    if any(table.names):
        if {"Counter", "Validation Indicator"} <= {*table.names}:
            return _unicorn(table)
        is_microvolts = "OpenBCI" in table.title or _MICROVOLT_DEVICES.intersection(table.names)
        return replace(layout, unit="uV" if is_microvolts else "")

    if labels := re.search(r"\blabels:([^,]+)", table.title):  # Emotiv's older software
        names = [name.replace("TIME_STAMP", "COUNTER") for name in labels[1].split()]
        return replace(layout, table=_named(table, names), unit="uV")
    if "OpenBCI" in table.title:
        return replace(layout, table=_older_openbci(table), unit="uV")
    numbered = _numbered(table)
    if len(table.names) in (17, 18) and _counts_samples(table, 15) and _is_flag(table, 16):
        return _unicorn(_named(table, [*numbered.names[:8], *_UNICORN_SENSORS, "Trigger"]))
    if len(table.names) >= 4 and _is_unix_time(table, len(table.names) - 2):
        return _brainflow(_named(table, [*numbered.names[:-2], "Timestamp", "Marker"]), layout)
    names = ["Timestamp" if _is_unix_time(table, i) else n for i, n in enumerate(numbered.names)]
    return replace(layout, table=_named(table, names))


def _named(table: Table, names: list[str]) -> Table:
    width = len(table.names)
    return replace(table, names=(names + [""] * width)[:width])


def _numbered(table: Table) -> Table:
    """The columns of numbers are ch1, ch2 and so on, and those of text text1, text2."""
    names: list[str] = []
    for column in range(len(table.names)):
        word = "text" if table.is_text(column) else "ch"
        number = 1 + sum(name.startswith(word) for name in names)
        names.append("" if table.cells[column].isna().all() else f"{word}{number}")
    return _named(table, names)


def _older_openbci(table: Table) -> Table:
    """An index, the EEG, other sensors, and the time of day or Unix time or both."""
    match = re.search(r"Number of channels = (\d+)", table.title)
    n_channels = min(int(match[1]), 16) if match else 16 if len(table.names) > 16 else 8
    names = ["Sample Index", *(f"EXG Channel {number}" for number in range(n_channels))]
    others = range(len(names), len(table.names))
    clocks = [column for column in others if _is_unix_time(table, column)]
    clocks += [column for column in others if table.is_text(column)]
    return _named(table, names + ["Timestamp" if [i] == clocks[:1] else "Aux" for i in others])


def _unicorn(table: Table) -> Layout:
    return Layout(table, (250,), "uV", counter=table.names.index("Counter"))


def _brainflow(table: Table, plain: Layout) -> Layout:
    """BrainFlow writes no header. The last two columns are Unix time and the marker."""
    width = len(table.names)
    if width != 19 and not _counts_samples(table, 0):
        return replace(plain, table=table)
    if width not in _BRAINFLOW_BOARDS:
        notify(
            f"{table.path.name} seems to be a BrainFlow file from an unknown board. Name its EEG "
            "columns in dataset.channels, as in [ch2,ch3]."
        )
        return Layout(table, unit="uV", eeg_columns=range(0))
    columns, rates = _BRAINFLOW_BOARDS[width]
    notify(
        f"{table.path.name} is read as a BrainFlow file, with EEG in the columns "
        f"ch{columns[0] + 1} to ch{columns[-1] + 1}; dataset.channels names others."
    )
    return Layout(table, rates, "uV", columns)


def _first_numbers(table: Table, column: int) -> NDArray[np.float64]:
    try:
        return replace(table, cells=table.cells[:1000]).numbers(column)
    except UserError:
        return np.full(2, np.nan)


def _is_unix_time(table: Table, column: int) -> bool:
    values = _first_numbers(table, column)
    return any(((values > 1e9 * k) & (values < 4e9 * k)).all() for k in (1, 1000))


def _counts_samples(table: Table, column: int) -> bool:
    """A count of packets stays for some samples, and starts again after a few hundred."""
    steps = np.diff(_first_numbers(table, column))
    return bool(steps.any() and np.isin(steps, (0, 1, 2)).mean() > 0.9)


def _is_flag(table: Table, column: int) -> bool:
    return bool(np.isin(_first_numbers(table, column), (0, 1)).all())
