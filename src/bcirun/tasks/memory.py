"""Refuse windows that cannot fit in memory, before any of them is cut."""

from bcirun.core.memory import require_memory

_BYTES_FOR_A_ROW = 500
"""A window's label, times and origin, while they are collected."""


def require_room(n_windows: int, n_channels: int, n_times: int, sfreq: float) -> None:
    require_memory(
        n_windows * (4 * n_channels * n_times + _BYTES_FOR_A_ROW),
        f"{n_windows:,} windows of {n_times / sfreq:g} s, with {n_channels} channels at "
        f"{sfreq:g} Hz,",
        "Shorten the window (task.tmax, task.window), cut fewer (task.step, cv.step), or keep "
        "less signal (dataset.channels, preprocessing.resample).",
    )


def require_room_for_steps(n_steps: int, step: float) -> None:
    require_memory(
        n_steps * _BYTES_FOR_A_ROW,
        f"A step of {step:g} s gives {n_steps:,} windows in a row, which",
        "Choose a longer step.",
    )
