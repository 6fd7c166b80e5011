# EEGNet-8,2: a compact convolutional network on windows of signal (features=raw).
_target_: bcirun.models.deep.eegnet.EEGNet
filters: 8  # temporal
depth: 2  # spatial filters for each temporal one
kernel_size: 64  # samples: half a second at 128 Hz
dropout: 0.5  # 0.25 suits training across subjects
epochs: 100
batch_size: 16
learning_rate: 1.0e-3
patience: null  # epochs without a lower validation loss before stopping; null never stops early
validation_fraction: 0.2  # of the training rows; used only with patience
standardize: true  # scale each channel by the training rows
