# BNCI 001-2019: 10 people with a spinal cord injury attempt five movements (61 EEG, 3.6 GB).
_target_: bcirun.datasets.moabb.Moabb
name: BNCI2019_001
options: null  # arguments of the MOABB class
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null  # any of 3 to 7 and 10 to 13
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: [supination, pronation, hand_open, palmar_grasp, lateral_grasp]
trial_length: 3  # seconds from the cue
