"""Fit the spiking network on noise with the compiled kernels, and with snnTorch on a CUDA GPU."""

from time import perf_counter

import numpy as np
import torch

from bcirun.models import SpikingMLP

N_ROWS, N_FEATURES = 2000, 60


def seconds_to_fit(**settings: object) -> float:
    """The least of three fits, so that compiling and starting CUDA do not count."""
    x, y = np.random.default_rng(0).normal(size=(N_ROWS, N_FEATURES)), np.arange(N_ROWS) % 2
    times = []
    for _ in range(3):
        began = perf_counter()
        SpikingMLP(epochs=2, random_state=0, **settings).fit(x, y)
        times.append(perf_counter() - began)
    return min(times)


def main() -> None:
    print(f"{torch.cuda.get_device_name()}, torch {torch.__version__}")
    print("| Hidden neurons | Batch | Kernels, s | GPU, s | GPU / kernels |\n" + "|---" * 5 + "|")
    default = SpikingMLP()
    for hidden, batch_size in ((default.hidden, default.batch_size), (2000, 256)):
        ours, gpu = (
            seconds_to_fit(hidden=hidden, batch_size=batch_size, device=device)
            for device in ("auto", "cuda")
        )
        print(f"| {hidden} | {batch_size} | {ours:.2f} | {gpu:.2f} | {gpu / ours:.2g} |")


if __name__ == "__main__":
    main()
