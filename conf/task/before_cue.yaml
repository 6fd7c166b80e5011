# The pause before each cue, which should say nothing of the class.
defaults: [trials, _self_]
_target_: bcirun.tasks.before_cue.BeforeCue
