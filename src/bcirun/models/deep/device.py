"""Where a network runs."""

from functools import cache
from shutil import which

from bcirun.core.errors import UserError


@cache
def resolve_device(device: str) -> str:
    """The name of a torch device that works. Without a GPU, `auto` does not import torch."""
    if device == "cpu" or (device == "auto" and not which("nvidia-smi")):
        return "cpu"
    import torch

    if device == "auto":
        return "cuda" if torch.cuda.is_available() else "cpu"
    try:
        torch.zeros(1, device=device).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        raise UserError(
            f"device={device} is not one that torch can use here. Set device=cpu or device=auto."
        ) from error
    return device
