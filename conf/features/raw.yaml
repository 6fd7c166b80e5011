# The windows themselves, for models that learn their own features.
_target_: bcirun.features.raw.raw
scale: null  # standard or minmax, per channel
decimate: 1  # average this many time points into one
recenter: null  # euclidean: whiten each session; a leak for a new one, unless cv=calibration
