# Ridge regression of traces, on standardised input.
_target_: bcirun.models.ridge.Ridge
alpha: auto  # the penalty; auto chooses it on inner blocks of the training rows
n_blocks: 3
