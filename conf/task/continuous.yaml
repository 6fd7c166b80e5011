# Uncued movement, labelled from traces such as a glove's.
_target_: bcirun.tasks.continuous.Continuous
classes: null  # the traces to tell from rest and from one another; null: all
positive: null
step: 0.04  # seconds between rows
stack: 6  # steps in a window
lag: 0.0  # seconds from a window's end to its label
baseline: 20.0  # seconds over which a trace's resting level is taken
start_level: 0.5  # a movement must reach this share of the trace's peak
stop_level: 0.35  # and lasts while it is above this share
gap: 0.8  # seconds of pause that do not end a bout
