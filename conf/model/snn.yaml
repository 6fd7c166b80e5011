# Spiking network: rate-coded features through one hidden layer of LIF neurons.
_target_: bcirun.models.SpikingMLP
hidden: 200  # neurons
steps: 25  # of rate coding, for each row
beta: 0.95  # the share of its potential that a neuron keeps each step
threshold: 1.0
reset: subtract  # or zero, which exports to NIR as plain LIF neurons
output_drive: 0.2  # the current that each output neuron starts with, as a share of the threshold
scaling: minmax  # or quantile: how a feature becomes the chance of a spike
epochs: 50  # the paper does not say
batch_size: 32  # the paper does not say
learning_rate: 5.0e-4
backend: auto  # numba, snntorch, or auto: numba unless device= names a GPU
