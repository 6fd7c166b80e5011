# Repeated random splits that keep each trial whole.
_target_: bcirun.evaluation.shuffled.RandomSplit
by: trial
test_fraction: 0.2
n_repeats: 10
pooled: false  # one model for all subjects, not one each
fit_on: train  # all: fitted steps see the test rows too, which is a leak
select_on: train  # all: so does the choice of channels or features
permutations: 0  # repeat this often with labels shuffled between trials
