# A whole scikit-learn pipeline as the model.
_target_: sklearn.pipeline.make_pipeline
_args_:
  - {_target_: pyriemann.estimation.Covariances, estimator: oas}
  - {_target_: pyriemann.tangentspace.TangentSpace}
  - {_target_: sklearn.linear_model.LogisticRegression}
