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
    chi2: [Fz, F2, FFC3h, FFC6h, FC3, FC1, FCz, FC2, FC4, FC6, FCC5h, FCC3h, FCC1h, C3, Cz, C4,
      CCP5h, CCP4h, CCP6h, CP1, CPz, CP2, CP4, CP6, CPP4h, P5, Pz, PPO1h, PPO2h, eog-l,
      eog-m, eog-r]
    forest: [AFz, F3, F1, F4, FFC5h, FFC2h, FFC4h, FFC6h, FC5, FC3, FC1, FC2, FC4, FCC5h, FCC3h,
      FCC4h, C1, Cz, C2, C6, CCP2h, CPz, CP2, CP6, CPP1h, P5, P1, P6, PPO1h, PPO2h,
      eog-l, eog-r]
    rfe: [AFz, F1, Fz, F2, FFC3h, FFC1h, FFC4h, FFC6h, FC3, FC2, FC4, FCC3h, FCC1h, C1, C2, C4,
      CP1, CPz, CP2, CP4, CPP3h, CPP4h, CPP6h, P5, Pz, P2, P4, P6, PPO2h, eog-l, eog-m,
      eog-r]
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
  # Smaller batches, so that so few epochs still make some steps.
  quick: [model.epochs=15, model.batch_size=16, cv.n_repeats=2, features.n_points=2000]
