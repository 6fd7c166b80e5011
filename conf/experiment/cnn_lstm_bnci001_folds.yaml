# @package _global_
# The CNN-LSTM on the forest's channels, in ten folds (Makouei and Uyulan, Table 7).
defaults: [cnn_lstm_bnci001, _self_]
features: {selector: forest}
sweep:
  axes: []
  variants:
    published:
      - preprocessing.eog=true
      - cv=shuffle_rows
      - cv.n_splits=10
      - cv.pooled=true
      - cv.fit_on=all
    baseline: null
  # Smaller batches, so that so few epochs still make some steps.
  quick: [model.epochs=15, model.batch_size=16, cv.n_splits=3, features.n_points=2000]
