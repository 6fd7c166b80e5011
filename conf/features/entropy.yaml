# Dispersion, fluctuation and fuzzy entropy, mean and skewness of each channel.
_target_: bcirun.features.entropy.entropy
dispersion_m: 2  # samples in a pattern
dispersion_c: 100  # classes of amplitude
fluctuation_m: 3
fluctuation_c: 100
fuzzy_m: 10  # samples in a run
fuzzy_n: 3
fuzzy_r: 4  # for distances d in microvolts
fuzzy_membership: power_first  # exp(-d^n / r); ratio_first: exp(-(d / r)^n); power_last: exp(-d / r)^n
rows: window  # the channels side by side, or channel: each channel of each window is a row
channel: null  # the one channel to keep
scale: standard  # or minmax, or null
balance: null  # or random or first: which training rows of the larger classes to keep
