# The log variance of each channel.
_target_: bcirun.features.logvar.logvar
scale: null  # standard or minmax
