# Leaky: stratified folds of rows, so that one trial falls on both sides.
defaults: [kfold, _self_]
by: row
