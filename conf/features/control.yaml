# What the audit's controls see: the eyes, the offsets, the time, or coarse band powers.
_target_: bcirun.features.control.Control
sees: bands  # or eyes, offsets or time
