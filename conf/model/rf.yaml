# Random forest.
_target_: sklearn.ensemble.RandomForestClassifier
n_estimators: 100
criterion: gini  # or entropy
max_depth: null
min_samples_leaf: 1
max_features: sqrt
class_weight: null  # or balanced
