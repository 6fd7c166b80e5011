from .deep.classifier import TorchClassifier as TorchClassifier
from .deep.regressor import TorchRegressor as TorchRegressor
from .neucube.classifier import NeuCube as NeuCube
from .ridge import Ridge as Ridge
from .spiking.membrane import MembraneReadout as MembraneReadout
from .spiking.mlp import SpikingMLP as SpikingMLP
from .spiking.readout import SpikingReadout as SpikingReadout
