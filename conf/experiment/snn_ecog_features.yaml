# @package _global_
# Accuracy by the number of features, and forward selection (Wang and Ghoreishizadeh, Fig. 3a).
defaults: [snn_ecog, _self_]
sweep:
  axes: ["dataset.subjects=[1],[2],[3]", "features.n_features=2,5,10,20,30,40,60,80"]
  variants:
    competition: null
    # Features are added, best first, for as long as the score of inner folds rises.
    forward:
      - cv=blocked
      - dataset.runs=[train]
      - features.n_features=null
      - tune.search=forward
      - tune.features.n_features=2,5,10,20,30,40,60,80
    # All six kinds of feature, for the r-squared of Fig. 2a.
    kinds:
      - cv=blocked
      - dataset.runs=[train]
      - features.n_features=40
      - features.kinds=[lmp,alpha,beta,low_gamma,hg1,hg2]
      - features.epoch=0.2
      - task.lag=0
  when:
    task=continuous: [dataset.n_trials=50]  # a simulation needs more bouts to fill inner folds
  quick: [model.epochs=10]
