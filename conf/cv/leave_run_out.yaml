# Hold out each run in turn.
_target_: bcirun.evaluation.held_out.LeaveOneOut
by: run
pooled: false  # one model for all subjects, not one each
fit_on: train  # all: fitted steps see the test rows too, which is a leak
select_on: train  # all: so does the choice of channels or features
permutations: 0  # repeat this often with labels shuffled between trials
