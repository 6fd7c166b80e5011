# Hold out contiguous blocks of time, with a purged gap.
_target_: bcirun.evaluation.blocked.Blocked
n_splits: 5
gap: 0  # trials on each side of the test block that are not trained on
pooled: false  # one model for all subjects, not one each
fit_on: train  # all: fitted steps see the test rows too, which is a leak
select_on: train  # all: so does the choice of channels or features
permutations: 0  # repeat this often with labels shuffled between trials
