# @package _global_
# NeuCube, with and without its reservoir (Hu et al. 2014).
defaults:
  - override /dataset: neucube_wrist  # a stand-in: the paper's data is private
  - override /preprocessing: none
  - override /features: raw
  - override /model: neucube
task: {tmax: 1.0}
sweep:
  paper: hu2014
  axes: ["model.reservoir=true,false"]
  variants:
    published: [cv=split_trials, cv.test_fraction=0.5, cv.n_repeats=1]
    strict: [cv=kfold, cv.n_repeats=10]
  when:
    dataset=simulated:
      - dataset.electrodes=[AF3,F7,F3,FC5,T7,P7,O1,O2,P8,T8,FC6,F4,F8,AF4]
      - dataset.eye_electrodes=[]
      - dataset.events=[rest,eat,dress]
      - dataset.shift=80  # spike counts follow a channel's level, and do not see a rhythm's power
      - dataset.trial_length=1
      - dataset.n_subjects=1
      - dataset.n_trials=21
  quick: [cv.n_repeats=1]
