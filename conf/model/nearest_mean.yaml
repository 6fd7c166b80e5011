# The audit's fixed classifier: the nearest class mean, after shrinkage whitening.
_target_: bcirun.models.nearest_mean.NearestMean
