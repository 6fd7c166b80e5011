# Shrunk (OAS) covariances, as vectors in the Riemannian tangent space.
_target_: bcirun.features.tangent.tangent
recenter: null  # euclidean or riemannian: whiten each session; a leak for a new one, unless cv=calibration
