# Leaky: repeated random splits of rows, so that one trial falls on both sides.
defaults: [split_trials, _self_]
by: row
