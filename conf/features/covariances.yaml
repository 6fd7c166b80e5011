# The shrunk (OAS) covariance matrix of each window, for model=mdm.
_target_: bcirun.features.covariances.covariances
recenter: null  # euclidean or riemannian: whiten each session, from unlabelled test rows too
