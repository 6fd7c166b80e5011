"""EEGNet (Lawhern et al. 2018)."""

import torch
from torch import Tensor, nn

from bcirun.bounds import Count, Fraction
from bcirun.models.deep.keras import initialise_like_keras
from bcirun.models.deep.limits import require_window


class EEGNet(nn.Module):
    """Temporal filters, `depth` spatial filters for each, a separable convolution, dense."""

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
        self.temporal = nn.Sequential(
            nn.ConstantPad1d(((kernel_size - 1) // 2, kernel_size // 2), 0),
            nn.Conv2d(1, filters, (1, kernel_size), bias=False),
            nn.BatchNorm2d(filters, eps=1e-3),
        )
        self.spatial = nn.Conv2d(filters, n_maps, (n_chans, 1), groups=filters, bias=False)
        self.summary = nn.Sequential(
            nn.Flatten(2),
            nn.BatchNorm1d(n_maps, eps=1e-3),
            nn.ELU(),
            nn.AvgPool1d(4),
            nn.Dropout(dropout),
            nn.ConstantPad1d((7, 8), 0),
            nn.Conv1d(n_maps, n_maps, 16, groups=n_maps, bias=False),
            nn.Conv1d(n_maps, n_maps, 1, bias=False),
            nn.BatchNorm1d(n_maps, eps=1e-3),
            nn.ELU(),
            nn.AvgPool1d(8),
            nn.Dropout(dropout),
            nn.Flatten(),
        )
        self.dense = nn.Linear(n_maps * (n_times // 32), n_outputs)
        initialise_like_keras(self)

    def forward(self, x: Tensor) -> Tensor:
        return self.dense(self.summary(self.spatial(self.temporal(x.unsqueeze(1)))))

    @torch.no_grad()
    def constrain(self) -> None:
        self.spatial.weight.renorm_(p=2, dim=0, maxnorm=1)
        self.dense.weight.renorm_(p=2, dim=0, maxnorm=0.25)
