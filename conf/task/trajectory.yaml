# Regression: predict the movement traces themselves, such as a glove's or a force.
_target_: bcirun.tasks.trajectory.Trajectory
traces: null  # which of dataset.traces to predict; null: all
step: 0.04  # seconds between rows
stack: 6  # steps in a window
lag: 0.0  # seconds from a window's end to the moment that it predicts
