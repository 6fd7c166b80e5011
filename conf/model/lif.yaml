# Spiking readout: one linear layer and one LIF neuron a class, a step for each feature vector.
_target_: bcirun.models.SpikingReadout
steps: 6  # how long a plain row of features is held; a stack of vectors brings its own steps
beta: 0.9  # the share of its potential that a neuron keeps each step; the paper does not say
threshold: 1.0  # the paper does not say
reset: subtract  # or zero, which exports to NIR as plain LIF neurons
output_drive: 0.2  # the current that each output neuron starts with, as a share of the threshold
epochs: 30
batch_size: 64
learning_rate: 5.0e-3
backend: auto  # numba, snntorch, or auto: numba unless device= names a GPU
