# Vote of the k nearest training rows.
_target_: sklearn.neighbors.KNeighborsClassifier
n_neighbors: 5
weights: uniform  # or distance
