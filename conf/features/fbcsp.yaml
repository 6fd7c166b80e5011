# Filter-bank CSP, keeping the features with the most mutual information with the label.
_target_: bcirun.features.fbcsp.fbcsp
bands: [[8, 12], [12, 16], [16, 20], [20, 24], [24, 28], [28, 32]]  # Hz, within preprocessing's band
n_components: 4  # in each band
n_features: 8  # null keeps all
