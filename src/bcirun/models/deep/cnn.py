"""A small convolutional network along a row of features."""

from torch import Tensor, nn

from bcirun.core.bounds import Count
from bcirun.core.errors import UserError
from bcirun.models.deep.keras import initialise_like_keras


class FeatureCNN(nn.Module):
    """Convolution, ReLU, batch norm, max-pool of 2, then one or two hidden dense layers."""

    takes = "features"

    def __init__(
        self,
        n_outputs: int,
        n_times: int,
        filters: Count = 8,
        kernel_size: Count = 3,
        hidden: Count = 100,
        second_hidden: Count | None = None,
    ) -> None:
        super().__init__()
        if n_times < 2:
            raise UserError(
                f"The CNN pools pairs of features, but a row has {n_times}. "
                "Choose more features, or another model."
            )
        self.layers = nn.Sequential(
            nn.ConstantPad1d(((kernel_size - 1) // 2, kernel_size // 2), 0),
            nn.Conv1d(1, filters, kernel_size),
            nn.ReLU(),
            nn.BatchNorm1d(filters),
            nn.MaxPool1d(2),
            nn.Flatten(),
            nn.Linear(filters * (n_times // 2), hidden),
            nn.ReLU(),
        )
        if second_hidden:
            self.layers.extend([nn.Linear(hidden, second_hidden), nn.ReLU()])
        self.layers.append(nn.Linear(second_hidden or hidden, n_outputs))
        initialise_like_keras(self)

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(x.flatten(1).unsqueeze(1))
