# @package _global_
# Accuracy by epoch length and lag, for LMP and for gamma alone (Wang and Ghoreishizadeh, Fig. 2b).
defaults: [snn_ecog, _self_]
sweep:
  axes:
    - dataset.subjects=[2]
    - features.kinds=[lmp],[hg1]
    - features.epoch=0.2,0.4,0.6,0.8,1.0,1.2,1.4,1.6,1.8,2.0
    - task.lag=0.0,0.04,0.08,0.12,0.16,0.2,0.24,0.28,0.32,0.36,0.4
  variants: {competition: null}
  when:  # Table I's settings are the outcome of this sweep, so they have no part in it
    dataset.subjects=[1]: []
    dataset.subjects=[2]: []
    dataset.subjects=[3]: []
  quick: [model.epochs=10, "features.epoch=0.2,1.0,2.0", "task.lag=0.0,0.2,0.4"]
