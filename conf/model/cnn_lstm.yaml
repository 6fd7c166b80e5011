# Two convolutions along time and two LSTMs, on windows of signal (features=raw).
_target_: bcirun.models.deep.cnn_lstm.CnnLstm
filters: [24, 8]  # of each convolution
units: [45, 25]  # of each LSTM
input_dropout: 0.2  # before the first LSTM
dropout: 0.5  # before the dense layer
l2: 1.0e-3  # on the dense layer's weights
epochs: 150
batch_size: 128
learning_rate: 1.0e-3
patience: 15  # epochs without a lower validation loss before stopping; the paper does not say
validation_fraction: 0.16666666666666666  # of the training rows: 15% of all when 10% are tested
standardize: true  # scale each channel by the training rows
