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
