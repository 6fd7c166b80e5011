# @package _global_
# The baselines that a reviewer would ask for, on any data set and on the same folds.
sweep:
  variants:
    dummy: [features=logvar, model=dummy]
    csp_lda: [features=csp, model=lda]
    fbcsp_lda: [features=fbcsp, model=lda]
    mdm: [features=covariances, model=mdm]
    tangent: [features=tangent, model=logreg]
    eegnet: [features=raw, model=eegnet]
    shallow_convnet: [features=raw, model=shallow_convnet]
  quick: [model.epochs=10]
