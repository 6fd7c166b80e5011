# @package _global_
# Channel selection and a CNN-LSTM on attempted movements (Makouei and Uyulan).
defaults:
  - override /dataset: bnci2019_001
  - override /features: channels
  - override /model: cnn_lstm
task: {window: 0.9765625}  # 250 samples at 256 Hz; the paper does not say where they come from
preprocessing: {low: null, high: null}
features:
  n_channels: 32
  rank_with_xgboost: true
  compare_with:  # Table 3. To train on one: features.selector=fixed 'features.fixed=${features.compare_with.rfe}'
    chi2: [4, 5, 8, 12, 14, 15, 16, 17, 18, 19, 20, 21, 22, 27, 29, 31, 33, 37, 38, 41, 42, 43, 44,
          45, 50, 52, 55, 59, 60, 62, 63, 64]
    forest: [1, 2, 3, 6, 7, 10, 11, 12, 13, 14, 15, 17, 18, 20, 21, 24, 28, 29, 30, 32, 36, 42, 43,
          45, 48, 52, 54, 58, 59, 60, 62, 64]
    rfe: [1, 3, 4, 5, 8, 9, 11, 12, 14, 17, 18, 21, 22, 28, 30, 31, 41, 42, 43, 44, 47, 50, 51, 52,
          55, 56, 57, 58, 60, 62, 63, 64]
sweep:
  paper: makouei
  axes: ["features.selector=null,forest,rfe,chi2"]
  variants:
    published:
      - preprocessing.eog=true
      - cv=split_rows
      - cv.test_fraction=0.1
      - cv.n_repeats=6
      - cv.pooled=true
      - cv.fit_on=all
      - cv.select_on=all
    strict: [cv=leave_run_out]
    strict_subjects: [cv=leave_subject_out]
    # The method of the data's own authors: slow potentials and shrinkage LDA.
    baseline:
      - task.window=null
      - preprocessing.low=0.3
      - preprocessing.high=3
      - preprocessing.reference=average
      - features=raw
      - features.decimate=32
      - model=lda
      - cv=leave_run_out
  when:
    dataset=simulated:
      - >-
        dataset.electrodes=[AFz, F3, F1, Fz, F2, F4, FFC5h, FFC3h, FFC1h, FFC2h, FFC4h, FFC6h, FC5, FC3,
        FC1, FCz, FC2, FC4, FC6, FCC5h, FCC3h, FCC1h, FCC2h, FCC4h,
        FCC6h, C5, C3, C1, Cz, C2, C4, C6, CCP5h, CCP3h, CCP1h,
        CCP2h, CCP4h, CCP6h, CP5, CP3, CP1, CPz, CP2, CP4, CP6,
        CPP5h, CPP3h, CPP1h, CPP2h, CPP4h, CPP6h, P5, P3, P1, Pz,
        P2, P4, P6, PPO1h, PPO2h, POz]
      - dataset.eye_electrodes=[eog-l,eog-m,eog-r]
      - dataset.events=[supination,pronation,hand_open,palmar_grasp,lateral_grasp]
      - dataset.sfreq=256
      - dataset.n_trials=25
      - dataset.pause=1.5
  quick: [model.epochs=15, cv.n_repeats=2, features.n_points=2000]
