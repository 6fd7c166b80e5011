"""Each rung closes one kind of leak in the evaluation that the rung before it gave."""
