# Shallow ConvNet: log band power with learnt filters, on windows of signal (features=raw).
_target_: bcirun.models.deep.shallow_convnet.ShallowConvNet
filters: 40
kernel_size: 25  # samples; this and the pool's sizes were chosen for 250 Hz
pool_size: 75  # samples
pool_stride: 15  # samples
dropout: 0.5
epochs: 60
batch_size: 16
learning_rate: 1.0e-3
patience: null  # epochs without a lower validation loss before stopping; null never stops early
validation_fraction: 0.2  # of the training rows; used only with patience
standardize: true  # scale each channel by the training rows
optimizer: adam  # or adamw, or sgd with a momentum of 0.9
weight_decay: 0.0
schedule: constant  # of the learning rate; or cosine, or one_cycle
class_weight: null  # balanced makes every class count equally in the training loss
fine_tune_epochs: 20  # when a trained network goes on learning from a new person
fine_tune_learning_rate: 5.0e-4
augment:  # random changes to training batches; 0 is off
  probability: 0.5  # that a row gets each change
  noise: 0.0  # its standard deviation, after standardize
  channel_dropout: 0.0  # the chance that a channel is set to zero
  time_shift: 0.0  # seconds, at most, either way
  time_mask: 0.0  # seconds that are set to zero
  frequency_shift: 0.0  # Hz, at most, either way
  segments: 0  # cut the window into this many, and take each from a row of the same class
