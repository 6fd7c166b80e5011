# Linear discriminant analysis, with shrinkage.
_target_: bcirun.models.lda.LDA
shrinkage: auto  # Ledoit-Wolf; or a number from 0 to 1; or null for none
priors: empirical  # the classes' shares of the training rows, or equal
