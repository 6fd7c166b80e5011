# @package _global_
# Accuracy by epoch length and stacked vectors, for LMP and gamma (Wang and Ghoreishizadeh, Fig. 2c).
defaults: [snn_ecog_lag, _self_]
task: {lag: 0.0}
sweep:
  axes:
    - dataset.subjects=[2]
    - features.kinds=[lmp],[hg1]
    - features.epoch=0.2,0.4,0.6,0.8,1.0,1.2,1.4,1.6,1.8,2.0
    - task.stack=1,6,11,16,21,26
  quick: [model.epochs=10, "features.epoch=0.2,1.0,2.0", "task.stack=1,6,26"]
