# @package _global_
# Spectra, Spearman selection and LDA, over 500 random splits (Sanchez-Bautista et al.).
defaults:
  - override /dataset: ofner2017  # a stand-in: the paper's data is private
  - override /task: fixation
  - override /features: psd
  - override /model: lda
preprocessing: {resample: 256, low: 2, high: 30, notch: 50, reject: 5}  # the paper gives no rule
features: {keep_per_row: 3}
sweep:
  paper: sanchez
  axes: ["task.problem=first,second,third,movement,tasks"]
  variants:
    # The paper does not say that it selects inside the split. This reads it as not doing so.
    published: [cv=split_trials, cv.n_repeats=500, cv.fit_on=all, cv.select_on=all]
    strict: [cv=split_trials, cv.n_repeats=500]
  when:
    dataset=eegmmidb:
      - dataset.movement=executed
      - dataset.classes=[left_fist,right_fist,rest]
      - dataset.trial_length=4
      - preprocessing.notch=60
    dataset=simulated:
      - >-
        dataset.electrodes=[Fp1, Fp2, AF3, AF4, F7, F3, Fz, F4, F8, FC5, FC1, FC2, FC6, T7, C3, Cz,
        C4, T8, CP5, CP1, CP2, CP6, P7, P3, Pz, P4, P8, PO3, PO4, O1, Oz, O2]
      - dataset.eye_electrodes=[]
      - dataset.events=[fist,open,rest]
      - dataset.sfreq=1200
      - dataset.trial_length=5
      - dataset.pause=3
      - dataset.n_trials=21
  quick: [cv.n_repeats=50]
