# A window after each cue, against the fixation just before it.
defaults: [trials, _self_]
_target_: bcirun.tasks.fixation.AgainstFixation
problem: movement  # first, second, third, movement or all against fixation; or tasks, without it
rest: rest  # the class that does not count as movement
tmin: 0.2
tmax: 1.2
