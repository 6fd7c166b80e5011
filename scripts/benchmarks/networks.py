"""An epoch of training beside braindecode's modules, and beside the CNN-LSTM in plain torch.

The peers are trained by a bare loop, which spares them skorch's own time.
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np
import torch
from timing import Row, largest_difference, timed
from torch import Tensor, nn

from bcirun.models import TorchClassifier
from bcirun.models.deep.cnn_lstm import CnnLstm
from bcirun.models.deep.eegnet import EEGNet
from bcirun.models.deep.shallow_convnet import ShallowConvNet


class PlainCnnLstm(nn.Module):
    """The paper's network, as one would write it in torch."""

    def __init__(self, n_chans: int, n_classes: int) -> None:
        super().__init__()
        self.convolutions = nn.Sequential(
            nn.Conv1d(n_chans, 24, 8),
            nn.ReLU(inplace=True),
            nn.MaxPool1d(4),
            nn.Conv1d(24, 8, 4, stride=2),
            nn.ReLU(inplace=True),
            nn.Dropout1d(0.2),
        )
        self.first_lstm = nn.LSTM(8, 45, batch_first=True)
        self.second_lstm = nn.LSTM(45, 25, batch_first=True)
        self.dropout = nn.Dropout(0.5)
        self.dense = nn.Linear(25, n_classes)

    def forward(self, x: Tensor) -> Tensor:
        sequence, _ = self.first_lstm(self.convolutions(x).transpose(1, 2))
        sequence, _ = self.second_lstm(sequence)
        return self.dense(self.dropout(sequence[:, -1]))


def rows(data_dir: Path) -> Iterator[Row]:
    # PyPI's torchaudio needs CUDA for its compiled part, which these models do not use.
    sys.modules.setdefault("torchaudio._extension", MagicMock(_IS_TORCHAUDIO_EXT_AVAILABLE=False))
    from braindecode import models

    torch.set_num_threads(1)
    size = {"n_chans": 64, "n_outputs": 2, "n_times": 480}
    yield _row("EEGNet", EEGNet, "braindecode", models.EEGNet(**size), (96, 64, 480), 16, 15)
    peer = models.ShallowFBCSPNet(**size)
    yield _row("the shallow ConvNet", ShallowConvNet, "braindecode", peer, (96, 64, 480), 16, 8)
    peer = PlainCnnLstm(n_chans=64, n_classes=2)
    yield _row("the CNN-LSTM", CnnLstm, "plain torch", peer, (768, 64, 250), 128, 3)


def _row(
    name: str, module: Callable[..., nn.Module], library: str, peer: nn.Module,
    shape: tuple[int, int, int], batch_size: int, goal: float,
) -> Row:  # fmt: skip
    rng, y = np.random.default_rng(0), np.arange(shape[0]) % 2
    x = rng.normal(size=shape).astype(np.float32)
    x[y == 1, :32] += 2 * np.sin(np.arange(shape[2]) / 4, dtype=np.float32) + 1

    def fit(epochs: int) -> TorchClassifier:
        return TorchClassifier(module, epochs, batch_size, device="cpu", random_state=0).fit(x, y)

    # The difference leaves out what a fit does once, such as to build the network.
    long, short = timed(lambda: fit(9)), timed(lambda: fit(1))
    optimizer, rows = torch.optim.Adam(peer.parameters()), torch.from_numpy(x)
    theirs = timed(lambda: _epoch(peer, optimizer, rows, torch.from_numpy(y), batch_size), 8)
    work = f"An epoch of {name}: {shape[0]} rows of {shape[1]} x {shape[2]}, batch {batch_size}"
    largest_difference(long.answer.training_accuracy_, theirs.answer, 0.05, work)
    ours = (long.seconds - short.seconds) / 8
    compiling = long.compile_seconds if module is CnnLstm else 0
    agreement = "both learn a planted rhythm"
    return Row(work, library, ours, theirs.seconds, compiling, agreement, 0.8, goal)


def _epoch(
    network: nn.Module, optimizer: torch.optim.Optimizer, x: Tensor, y: Tensor, size: int
) -> float:
    n_right = 0
    for batch in torch.randperm(len(x)).split(size):
        optimizer.zero_grad()
        logits = network(x[batch])
        nn.functional.cross_entropy(logits, y[batch]).backward()
        optimizer.step()
        n_right += int((logits.argmax(dim=1) == y[batch]).sum())
    return n_right / len(x)
