from .deep.classifier import TorchClassifier as TorchClassifier
from .neucube.classifier import NeuCube as NeuCube
from .ridge import Ridge as Ridge
from .spiking.mlp import SpikingMLP as SpikingMLP
from .spiking.readout import SpikingReadout as SpikingReadout
