"""Convolutions with long kernels through the FFT, which trains faster on a CPU.

Prediction keeps torch's own `conv1d`, whose operations can be counted.
"""

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.fft import irfft, rfft
from torch.nn.functional import pad

_SHORTEST_KERNEL = 16


def suits_fft(network: nn.Module, x: Tensor, kernel_size: int) -> bool:
    return network.training and x.is_cpu and kernel_size >= _SHORTEST_KERNEL


def conv1d_by_fft(x: Tensor, kernels: Tensor) -> Tensor:
    """As `conv1d(x, kernels)`. It works in overlapping blocks, to keep the kernels' FFT short."""
    size = kernels.shape[-1]
    block, n_outputs = next_fast_len(5 * size, real=True), x.shape[-1] - size + 1
    hop = block - size + 1
    blocks = pad(x, (0, -n_outputs % hop)).unfold(-1, block, hop)
    # At each frequency, one product of matrices mixes the channels of all rows and blocks.
    signal = rfft(blocks).permute(3, 0, 2, 1).flatten(1, 2).contiguous()
    filters = rfft(kernels, block).conj().permute(2, 1, 0).contiguous()
    mixed = torch.bmm(signal, filters).unflatten(1, (len(x), -1)).permute(1, 3, 2, 0)
    return irfft(mixed, block)[..., :hop].flatten(2)[..., :n_outputs]


def depthwise_by_fft(x: Tensor, kernels: Tensor) -> Tensor:
    """As `conv1d(x, kernels, groups=len(kernels))`: each channel has a kernel of its own."""
    length = next_fast_len(x.shape[-1], real=True)
    filtered = irfft(rfft(x, length) * rfft(kernels[:, 0], length).conj(), length)
    return filtered[..., : x.shape[-1] - kernels.shape[-1] + 1]
