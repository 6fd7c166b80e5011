# Log power of common spatial patterns, with Ledoit-Wolf shrinkage.
_target_: bcirun.features.csp.csp
n_components: 6
recenter: null  # euclidean or riemannian: whiten each session; a leak for a new one, unless cv=calibration
