"""The shallow ConvNet (Schirrmeister et al. 2017): log band power, with filters that are learnt."""

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, conv1d

from bcirun.core.bounds import Count, Fraction
from bcirun.models.deep.convolution import conv1d_by_fft, suits_fft
from bcirun.models.deep.keras import initialise_like_keras
from bcirun.models.deep.limits import require_window

_FEWEST_CHANNELS_FOR_FFT = 16


class ShallowConvNet(nn.Module):
    """Temporal filters, spatial filters, batch norm, square, mean-pool, log, dense."""

    takes = "signal"

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        filters: Count = 40,
        kernel_size: Count = 25,
        pool_size: Count = 75,
        pool_stride: Count = 15,
        dropout: Fraction = 0.5,
    ) -> None:
        super().__init__()
        shortest = kernel_size + pool_size - 1
        require_window("The shallow ConvNet", n_times, shortest)
        self.pool = pool_size, pool_stride
        # Neither has a bias, which the batch norm would take away again.
        self.temporal = nn.Conv2d(1, filters, (1, kernel_size), bias=False)
        self.spatial = nn.Conv2d(filters, filters, (n_chans, 1), bias=False)
        self.norm = nn.BatchNorm1d(filters)
        self.dropout = nn.Dropout(dropout)
        self.dense = nn.Linear(filters * ((n_times - shortest) // pool_stride + 1), n_outputs)
        initialise_like_keras(self)

    def forward(self, x: Tensor) -> Tensor:
        # Nothing lies between the two convolutions, so they run as one, with far less memory.
        spatial, temporal = self.spatial.weight[..., 0], self.temporal.weight[:, 0, 0]
        kernels = torch.einsum("ofc,ft->oct", spatial, temporal)
        by_fft = suits_fft(self, x, kernels.shape[-1]) and x.shape[1] >= _FEWEST_CHANNELS_FOR_FFT
        filtered = conv1d_by_fft(x, kernels) if by_fft else conv1d(x, kernels)
        power = avg_pool1d(self.norm(filtered).square(), *self.pool)
        return self.dense(self.dropout(power.clamp(min=1e-6).log()).flatten(1))
