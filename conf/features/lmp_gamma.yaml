# The local motor potential and band powers along an ECoG recording, ranked by r-squared.
_target_: bcirun.features.lmp_gamma.lmp_gamma
kinds: [lmp, hg1, hg2]  # also alpha, beta and low_gamma
step: 0.04  # seconds between feature vectors
lmp_epoch: 1.4  # seconds that the local motor potential averages
band_epoch: 1.0  # seconds that a band power averages
epoch: null  # seconds; replaces both of the above
n_lmp: null  # how many to keep, each finger choosing in turn; null keeps all
n_band: null  # likewise, of the band powers
n_features: null  # keep this many overall, best first, in place of n_lmp and n_band
one_high_gamma: true  # of hg1 and hg2, keep only the one with the higher r-squared
balance: null  # or random or first: which training rows of the larger classes to keep
