# Nearest class mean of covariance matrices. Needs features=covariances.
_target_: bcirun.models.mdm.MDM
metric: riemann  # or logeuclid or euclid
