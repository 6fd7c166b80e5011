"""Two convolutions along time, then two LSTMs."""

from torch import Tensor, nn

from bcirun.core.bounds import Count, Fraction, NonNegative
from bcirun.models.deep.keras import initialise_like_keras
from bcirun.models.deep.limits import require_window


class CnnLstm(nn.Module):
    """Convolution of 8, max-pool of 4, convolution of 4 at stride 2, LSTM, LSTM, dense."""

    takes = "signal"

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        filters: tuple[Count, Count] = (24, 8),
        units: tuple[Count, Count] = (45, 25),
        input_dropout: Fraction = 0.2,
        dropout: Fraction = 0.5,
        l2: NonNegative = 1e-3,
    ) -> None:
        super().__init__()
        require_window("The CNN-LSTM", n_times, shortest=7 + 4 * 4)
        self.l2 = l2
        self.convolutions = nn.Sequential(
            nn.Conv1d(n_chans, filters[0], 8),
            nn.ReLU(),
            nn.MaxPool1d(4),
            nn.Conv1d(filters[0], filters[1], 4, stride=2),
            nn.ReLU(),
            # Keras's LSTM drops the same inputs at every step of a sequence.
            nn.Dropout1d(input_dropout),
        )
        self.first_lstm = nn.LSTM(filters[1], units[0], batch_first=True)
        self.second_lstm = nn.LSTM(units[0], units[1], batch_first=True)
        self.dropout = nn.Dropout(dropout)
        self.dense = nn.Linear(units[1], n_outputs)
        initialise_like_keras(self)

    def forward(self, x: Tensor) -> Tensor:
        sequence, _ = self.first_lstm(self.convolutions(x).transpose(1, 2))
        sequence, _ = self.second_lstm(sequence)
        return self.dense(self.dropout(sequence[:, -1]))

    def penalty(self) -> Tensor:
        return self.l2 * self.dense.weight.square().sum()
