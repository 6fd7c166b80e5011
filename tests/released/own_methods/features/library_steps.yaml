# Steps from pyRiemann and scikit-learn: on windows, on covariances, and on flattened rows.
steps:
  - {_target_: pyriemann.estimation.Covariances, estimator: oas}
  - {_target_: sklearn.decomposition.PCA, n_components: 6}
  - {_target_: sklearn.feature_selection.SelectKBest, k: 4}
