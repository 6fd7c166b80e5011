# Standard-scaled windows of all channels, or of those that a selector chooses.
_target_: bcirun.features.channels.channels
selector: null  # chi2, forest, rfe, xgboost or fixed; null keeps every channel
n_channels: 32  # how many chi2, forest, rfe and xgboost keep
view: samples  # what a selector sees: single time points, or logvar per window; the paper does not say
n_points: 5000  # time points drawn for view=samples
fixed: null  # for selector=fixed: channel names, or numbers counted from 1
compare_with: null  # named lists of channels, whose overlap with the choice is reported
rank_with_xgboost: false  # also report XGBoost's importance of the chosen channels
