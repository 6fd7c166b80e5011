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
optimizer: adam  # or adamw, or sgd with a momentum of 0.9
weight_decay: 0.0
schedule: constant  # of the learning rate; or cosine, or one_cycle
class_weight: null  # balanced makes every class count equally in the training loss
fine_tune_epochs: 20  # when a trained network goes on learning from a new person
fine_tune_learning_rate: 5.0e-4
augment:  # random changes to training batches; 0 is off
  probability: 0.5  # that a row gets each change
  noise: 0.0  # its standard deviation, after standardize
  channel_dropout: 0.0  # the chance that a feature is set to zero
