"""Two convolutions along time, then two LSTMs."""

import torch
from torch import Tensor, nn

from bcirun.core.bounds import Count, Fraction, NonNegative
from bcirun.models.deep.keras import initialise_like_keras
from bcirun.models.deep.limits import require_window

_SHORTEST_WINDOW = 7 + 4 * 4
_HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")


class CnnLstm(nn.Module):
    """Convolution of 8, max-pool of 4, convolution of 4 at stride 2, LSTM, LSTM, dense.

    On a CPU, batches go through `compiled/`, which computes the same function faster.
    """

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
        require_window("The CNN-LSTM", n_times, _SHORTEST_WINDOW)
        self.n_chans, self.l2 = n_chans, l2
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
        self._layers_as_built = self._layers_before_dense()

    def forward(self, x: Tensor) -> Tensor:
        last = self._last_output_compiled(x) if self._suits_compiled(x) else self._last_output(x)
        return self.dense(self.dropout(last))

    def penalty(self) -> Tensor:
        return self.l2 * self.dense.weight.square().sum()

    def _last_output(self, x: Tensor) -> Tensor:
        sequence, _ = self.first_lstm(self.convolutions(x).transpose(1, 2))
        sequence, _ = self.second_lstm(sequence)
        return sequence[:, -1]

    def _last_output_compiled(self, x: Tensor) -> Tensor:
        from bcirun.models.deep.compiled.network import LastOutput

        first, _, _, second, _, dropout = self.convolutions
        # This draws the same random numbers as the dropout of the whole sequence does.
        mask = dropout(x.new_ones(len(x), self.first_lstm.input_size, 1))
        parameters = first.weight, first.bias, second.weight, second.bias
        lstms = *self.first_lstm.all_weights[0], *self.second_lstm.all_weights[0]
        return LastOutput.apply(x, mask, *parameters, *lstms)

    def _suits_compiled(self, x: Tensor) -> bool:
        """Single rows, as in prediction, keep torch's layers, whose operations can be counted."""
        if torch.jit.is_tracing() or torch.compiler.is_compiling() or x.requires_grad:
            return False
        # The kernels check no shapes. Torch's layers refuse a wrong one with a message.
        fits = x.ndim == 3 and x.shape[1] == self.n_chans and x.shape[2] >= _SHORTEST_WINDOW
        if not (fits and len(x) > 1 and x.is_cpu):
            return False
        if not x.dtype == self.dense.weight.dtype == torch.float32:
            return False
        # They take as long for a few rows as for 32, which for a wide LSTM is longer than torch.
        if len(x) < 32 and max(self.first_lstm.hidden_size, self.second_lstm.hidden_size) > 64:
            return False
        # They would ignore a layer that a user has replaced, or a hook on one.
        layers = self._layers_before_dense()
        has_hooks = any(getattr(layer, hooks) for layer in layers for hooks in _HOOKS)
        return layers == self._layers_as_built and not has_hooks

    def _layers_before_dense(self) -> list[nn.Module]:
        return [self.convolutions, *self.convolutions, self.first_lstm, self.second_lstm]
