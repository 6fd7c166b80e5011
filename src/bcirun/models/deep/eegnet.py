"""EEGNet (Lawhern et al. 2018)."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv1d, pad

from bcirun.core.bounds import Count, Fraction
from bcirun.models.deep.convolution import depthwise_by_fft, suits_fft
from bcirun.models.deep.keras import initialise_like_keras
from bcirun.models.deep.limits import require_window


class EEGNet(nn.Module):
    """Temporal filters, `depth` spatial filters for each, a separable convolution, dense.

    The paper filters every channel in time, normalises, mixes the channels and normalises again.
    The second batch norm undoes the first, and without that the two filters commute. So the
    channels are mixed first, which leaves far fewer signals to filter.
    """

    takes = "signal"

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        filters: Count = 8,
        depth: Count = 2,
        kernel_size: Count = 64,
        dropout: Fraction = 0.5,
    ) -> None:
        super().__init__()
        require_window("EEGNet", n_times, shortest=4 * 8)
        n_maps = filters * depth
        self.spatial = nn.Conv1d(n_chans, n_maps, 1, bias=False)
        self.temporal = nn.Conv1d(1, filters, kernel_size, bias=False)
        self.summary = nn.Sequential(
            nn.BatchNorm1d(n_maps),
            nn.ELU(),
            nn.AvgPool1d(4),
            nn.Dropout(dropout),
            nn.ConstantPad1d((7, 8), 0),
            nn.Conv1d(n_maps, n_maps, 16, groups=n_maps, bias=False),
            nn.Conv1d(n_maps, n_maps, 1, bias=False),
            nn.BatchNorm1d(n_maps),
            nn.ELU(),
            nn.AvgPool1d(8),
            nn.Dropout(dropout),
            nn.Flatten(),
        )
        self.dense = nn.Linear(n_maps * (n_times // 32), n_outputs)
        self.depth, self.padding = depth, ((kernel_size - 1) // 2, kernel_size // 2)
        initialise_like_keras(self)

    def forward(self, x: Tensor) -> Tensor:
        kernels = self.temporal.weight.repeat_interleave(self.depth, dim=0)
        if suits_fft(self, x, kernels.shape[-1]):
            mixed = torch.bmm(self.spatial.weight[..., 0].expand(len(x), -1, -1), x)
            filtered = depthwise_by_fft(pad(mixed, self.padding), kernels)
        else:
            filtered = conv1d(pad(self.spatial(x), self.padding), kernels, groups=len(kernels))
        return self.dense(self.summary(filtered))

    @torch.no_grad()
    def constrain(self) -> None:
        self.spatial.weight.renorm_(p=2, dim=0, maxnorm=1)
        self.dense.weight.renorm_(p=2, dim=0, maxnorm=0.25)
