# Log power of each channel in 1 Hz bins, with optional selection by Spearman's correlation.
_target_: bcirun.features.psd.psd
low: 2  # Hz, the centre of the first bin
high: 29  # Hz, the centre of the last bin
log: true  # false gives the power density itself
keep_per_row: null  # keep this many features for each row that the selection is fitted on
n_features: null  # or keep this many in all; with both null, all are kept
balance: null  # or random or first: which training rows of the larger classes to keep
