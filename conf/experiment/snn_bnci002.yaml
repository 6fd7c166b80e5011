# @package _global_
# Entropy features and six models, a spiking network among them (Hossain et al. 2025).
defaults:
  - override /dataset: bnci2015_002
  - override /features: entropy
  - override /model: snn
task: {window: 1.0}
preprocessing: {reference: average, low: 0.5, high: 50, design: fir, notch: 50, ica: true}
features: {rows: channel, balance: random}
sweep:
  paper: hossain2025
  axes: ["model=snn,cnn,rf,svm,knn,logreg"]
  variants:
    # The paper has one split. Ten set its claim against a spread.
    published: [cv=split_rows, cv.test_fraction=0.2, cv.n_repeats=10, cv.fit_on=all]
    strict: [cv=leave_run_out]
  when:
    model=snn: [model.scaling=quantile]  # the entropies have long tails
    model=svm: [model.kernel=sigmoid, model.C=5]
    model=knn: [model.n_neighbors=10]
    model=logreg: [model.solver=newton-cg, model.class_weight=balanced]
    dataset=bnci2015_002: [task.positive=rest]
    dataset=simulated:
      - task.positive=rest
      - dataset.electrodes=[F4,T8,C4,Cz,P4]
      - dataset.eye_electrodes=[HEOG]
      - dataset.events=[move,move,move,rest,rest,rest,rest,rest]
      - dataset.spread=1  # a row is one channel, so each channel carries the effect
      - dataset.sfreq=200
      - dataset.trial_length=5
      - dataset.pause=4
      - dataset.n_subjects=1
      - dataset.n_trials=24
  quick: [model.epochs=10, cv.n_repeats=3]
