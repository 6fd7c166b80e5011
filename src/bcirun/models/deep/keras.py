"""Keras's first weights, for networks that were published in Keras."""

import torch
from torch import nn


@torch.no_grad()
def initialise_like_keras(network: nn.Module) -> None:
    """Glorot weights and zero biases. An LSTM gets orthogonal recurrence and a forget bias of 1."""
    for layer in network.modules():
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear):
            nn.init.xavier_uniform_(layer.weight)
            if layer.bias is not None:
                layer.bias.zero_()
        elif isinstance(layer, nn.LSTM):
            weights = dict(layer.named_parameters())
            nn.init.xavier_uniform_(weights["weight_ih_l0"])
            nn.init.orthogonal_(weights["weight_hh_l0"])
            weights["bias_ih_l0"].zero_()[layer.hidden_size : 2 * layer.hidden_size] = 1
            # Torch has two biases a gate, and Keras one.
            weights["bias_hh_l0"].zero_().requires_grad_(False)
