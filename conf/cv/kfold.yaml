# Stratified folds that keep each trial whole.
_target_: bcirun.evaluation.shuffled.KFold
by: trial
n_splits: 5  # null: leave one out
n_repeats: 1
shuffle: true
pooled: false  # one model for all subjects, not one each
fit_on: train  # leaks: with all, fitted steps see test rows too; with class, each class is also cleaned by itself
select_on: train  # all: so does the choice of channels or features
permutations: 0  # repeat this often with labels shuffled between trials
