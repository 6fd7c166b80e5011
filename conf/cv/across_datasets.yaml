# Train on all of `dataset`, and test on all of `test_dataset`.
_target_: bcirun.evaluation.calibration.AcrossDatasets
pooled: true  # one model for all subjects
fit_on: train  # all: fitted steps see the test rows too, which is a leak
select_on: train  # all: so does the choice of channels or features
permutations: 0  # repeat this often with labels shuffled between trials
