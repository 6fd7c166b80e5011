# BCI Competition IV 2b: 9 people imagine a left or right hand, in five sessions (3 EEG).
_target_: bcirun.datasets.moabb.Moabb
name: BNCI2014_004
options: null  # arguments of the MOABB class
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: [left_hand, right_hand]
trial_length: 4.5  # seconds from the cue
