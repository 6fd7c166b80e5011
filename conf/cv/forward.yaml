# Test each block of time with a model of the blocks before it.
defaults: [blocked, _self_]
_target_: bcirun.evaluation.blocked.Forward
