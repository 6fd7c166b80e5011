# BNCI 002-2015: one person with a spinal cord injury opens a hand or relaxes (5 EEG, 2 MB).
_target_: bcirun.datasets.bnci2015_002.Bnci2015002
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: {move: Open, rest: Relax}
trial_length: 5  # seconds from the cue
