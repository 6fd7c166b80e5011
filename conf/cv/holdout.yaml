# Test once, on the sessions or runs that you name.
_target_: bcirun.evaluation.held_out.Holdout
test_sessions: null
test_runs: null
pooled: false  # one model for all subjects, not one each
fit_on: train  # all: fitted steps see the test rows too, which is a leak
select_on: train  # all: so does the choice of channels or features
permutations: 0  # repeat this often with labels shuffled between trials
