# The shrunk (OAS) covariance matrix of each window, for model=mdm.
_target_: bcirun.features.covariances.covariances
recenter: null  # euclidean or riemannian: whiten each session; a leak for a new one, unless cv=calibration
