# Train on fixed windows, then slide a window over each held-out trial.
defaults: [kfold, _self_]
_target_: bcirun.evaluation.shuffled.PseudoOnline
tmin: -1.0  # the first window ends this many seconds from the cue
tmax: null  # and the last; null: with the trial
step: 0.1
