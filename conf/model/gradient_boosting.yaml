# Gradient-boosted trees on histograms.
_target_: sklearn.ensemble.HistGradientBoostingClassifier
max_iter: 100  # trees a class
learning_rate: 0.1
max_leaf_nodes: 31
max_depth: null
min_samples_leaf: 5  # with the library's 20, fewer than 40 rows are never split
l2_regularization: 0.0
class_weight: null  # or balanced
early_stopping: false  # its validation split would put rows of one trial on both sides
