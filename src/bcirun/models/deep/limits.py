"""The shortest window that a network can take."""

from bcirun.core.errors import UserError


def require_window(network: str, n_times: int, shortest: int) -> None:
    if n_times < shortest:
        raise UserError(
            f"{network} needs windows of at least {shortest} samples, but these have {n_times}. "
            "Lengthen them with task.tmax or task.window (task.stack in a continuous task), "
            "or choose another model."
        )
