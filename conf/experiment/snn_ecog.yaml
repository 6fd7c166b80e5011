# @package _global_
# Six LIF neurons decode fingers from ECoG, beside boosting and an SVM (Wang and Ghoreishizadeh).
defaults:
  - override /dataset: bciiv4
  - override /task: continuous
  - override /features: lmp_gamma
  - override /model: lif
preprocessing: {low: null, high: null, reference: average}
# Person 2's settings, on which the paper's figures are drawn. They stand for other data too.
task: {stack: 6, lag: 0.2}
features: {kinds: [lmp, hg1], lmp_epoch: 0.4, band_epoch: 1.0}
sweep:
  paper: wang
  axes: ["model=lif,gradient_boosting,svm", "dataset.subjects=[1],[2],[3]"]
  variants:
    # The paper does not say that its folds are shuffled. This reads it as meaning so.
    published: [cv=shuffle_rows, cv.fit_on=all, cv.select_on=all, "dataset.runs=[train]"]
    strict: [cv=blocked, "dataset.runs=[train]"]
    competition: [cv=holdout, "cv.test_runs=[test]"]
  when:  # Table I
    dataset.subjects=[1]:
      - features.kinds=[lmp,hg2]
      - features.lmp_epoch=1.4
      - features.band_epoch=1.2
      - features.n_lmp=27
      - features.n_band=13
      - task.lag=0.12
    dataset.subjects=[2]: [features.n_lmp=25, features.n_band=15]
    dataset.subjects=[3]:
      - features.lmp_epoch=1.4
      - features.band_epoch=0.6
      - features.n_lmp=23
      - features.n_band=15
      - task.lag=0.08
    model=lif: [model.output_drive=null]  # it fires without a drive here, and ties less often
    dataset.precomputed=true:  # scripts/bciiv4_features.py: referenced already, a row every 50 ms
      - preprocessing.reference=null
      - features.step=0.05
      - task.step=0.05
    dataset=simulated:
      - dataset.signal=ecog
      - dataset.electrodes=48
      - dataset.events=[thumb,index,middle,ring,little]
      - dataset.sfreq=1000
      - dataset.mains=60
      - dataset.trial_length=2
      - dataset.pause=1.75
      - dataset.n_subjects=3
      - dataset.n_runs=2
      - dataset.n_trials=25
  quick: [model.epochs=10, model.max_iter=15]
