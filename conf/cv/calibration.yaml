# Test each subject on their last run, after a few of their earlier trials.
_target_: bcirun.evaluation.calibration.Calibration
n_trials: 20  # of the subject's earlier trials, the earliest first; 0 is none
others: true  # also train on all the other subjects
labelled: true  # false: the decoder gets those trials without their labels
test_sessions: null  # with both null: the last run
test_runs: null
pooled: true  # all subjects are loaded together
fit_on: train  # all: fitted steps see the test rows too, which is a leak
select_on: train  # all: so does the choice of channels or features
permutations: 0  # repeat this often with labels shuffled between trials
