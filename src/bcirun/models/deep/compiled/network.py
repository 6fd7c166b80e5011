"""The CNN-LSTM up to its last LSTM, as one operation for torch's autograd."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from bcirun.models.deep.compiled import lstm, pooled_convolution, simd, strided_convolution
from bcirun.models.deep.compiled.simd import LANES, Array


class LastOutput(torch.autograd.Function):
    """Maps `x` of shape (n_rows, n_chans, n_times) to (n_rows, n_units).

    `mask` is the dropout before the first LSTM, of shape (n_rows, n_features, 1).
    `parameters` are those of the two convolutions and the two LSTMs, in torch's order.
    Only they get gradients.
    """

    @staticmethod
    def forward(context: Any, x: Tensor, mask: Tensor, *parameters: Tensor) -> Tensor:
        signal = x.contiguous().numpy()
        weight1, bias1, weight2, bias2, *of_lstms = (p.detach().numpy() for p in parameters)
        weight2 = weight2.mT.copy()
        lstm1, lstm2 = _joined(*of_lstms[:4]), _joined(*of_lstms[4:])

        pooled, winners = pooled_convolution.forward(signal, weight1, bias1)
        convolved = strided_convolution.forward(pooled, weight2) + bias2[:, None]
        gains = (convolved > 0) * _in_lanes(mask.numpy()[..., 0])[:, None]  # ReLU and dropout
        outputs1, states1 = lstm.forward(convolved * gains, lstm1)
        outputs2, states2 = lstm.forward(outputs1, lstm2)

        # Torch frees saved tensors right after the backward pass, so the memory is used again.
        saved = signal, winners, pooled, weight2, gains, lstm1, *states1, lstm2, *states2
        context.save_for_backward(*map(torch.from_numpy, saved))
        return torch.from_numpy(np.concatenate(outputs2[:, -1].mT)[: len(x)].copy())

    @staticmethod
    @once_differentiable
    def backward(context: Any, d_last: Tensor) -> tuple[Tensor | None, ...]:
        saved = [tensor.numpy() for tensor in context.saved_tensors]
        signal, winners, pooled, weight2, gains, *of_lstms = saved
        d_outputs2 = simd.zeros((*gains.shape[:2], d_last.shape[1], LANES))
        d_outputs2[:, -1] = _in_lanes(d_last.numpy())

        d_outputs1, d_lstm2 = lstm.backward(*of_lstms[4:], d_outputs2)
        d_convolved, d_lstm1 = lstm.backward(*of_lstms[:4], d_outputs1)
        d_convolved *= gains
        d_pooled, d_weight2 = strided_convolution.backward(pooled, weight2, d_convolved)
        d_weight1, d_bias1 = pooled_convolution.backward(signal, winners, d_pooled)

        d_bias2 = d_convolved.sum(axis=(0, 1)).sum(axis=1)
        gradients = d_weight1, d_bias1, d_weight2.mT, d_bias2, *_split(d_lstm1), *_split(d_lstm2)
        return None, None, *(torch.from_numpy(gradient.copy()) for gradient in gradients)


def _joined(of_input: Array, of_output: Array, bias: Array, second_bias: Array) -> Array:
    """An LSTM's parameters as one matrix."""
    return np.column_stack([of_input, of_output, bias + second_bias])


def _split(d_joined: Array) -> tuple[Array, ...]:
    """The gradients of the four parameters of an LSTM."""
    n_inputs = d_joined.shape[1] - len(d_joined) // 4 - 1
    return d_joined[:, :n_inputs], d_joined[:, n_inputs:-1], d_joined[:, -1], d_joined[:, -1]


def _in_lanes(rows: Array) -> Array:
    """Maps (n_rows, n_features) to (n_blocks, n_features, LANES), with zeros in spare lanes."""
    padded = np.zeros((simd.padded(len(rows)), rows.shape[1]), np.float32)
    padded[: len(rows)] = rows
    return padded.reshape(-1, LANES, rows.shape[1]).mT.copy()
