# Plain features of unfiltered windows: coarse band powers, eye power, offsets, or the time.
_target_: bcirun.features.control.Control
sees: bands  # or eyes, offsets or time
