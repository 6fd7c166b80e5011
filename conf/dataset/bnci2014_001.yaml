# BCI Competition IV 2a: 9 people imagine hands, feet or tongue, on two days (22 EEG).
_target_: bcirun.datasets.moabb.Moabb
name: BNCI2014_001
options: null  # arguments of the MOABB class
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: [left_hand, right_hand, feet, tongue]
trial_length: 4  # seconds from the cue
