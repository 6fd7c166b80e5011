"""Where a network runs, and how it gives the same result there each time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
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


@contextmanager
def deterministic(device: str) -> Iterator[None]:
    """Torch's deterministic mode on a GPU, with the caller's settings put back afterwards.

    An operation that has no deterministic form still runs, and torch warns of it by name.
    """
    if device == "cpu":
        yield
        return
    import torch
    from torch.nn.attention import SDPBackend, sdpa_kernel

    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    was_on = torch.are_deterministic_algorithms_enabled()
    only_warned = torch.is_deterministic_algorithms_warn_only_enabled()
    torch.use_deterministic_algorithms(True, warn_only=only_warned or not was_on)
    cudnn = torch.backends.cudnn
    try:
        with (
            # TF32 keeps three digits, and a decoder must give the same scores on a CPU.
            cudnn.flags(cudnn.enabled, benchmark=False, deterministic=True, allow_tf32=False),
            # The fused forms of attention stay non-deterministic while torch only warns.
            sdpa_kernel(SDPBackend.MATH),
        ):
            yield
    finally:
        torch.use_deterministic_algorithms(was_on, warn_only=only_warned)
