# Small convolutional network along a row of features.
_target_: bcirun.models.deep.cnn.FeatureCNN
filters: 8
kernel_size: 3  # features
hidden: 100
second_hidden: null  # the paper's text has a second dense layer of 10, and its table has none
epochs: 50
batch_size: 32
learning_rate: 1.0e-3
patience: null  # epochs without a lower validation loss before stopping; null never stops early
validation_fraction: 0.2  # of the training rows; used only with patience
standardize: true  # scale each feature by the training rows; the paper does not say
