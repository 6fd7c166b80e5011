# Ofner 2017: 15 people close the right hand, open it or rest (61 EEG).
_target_: bcirun.datasets.moabb.Moabb
name: Ofner2017
options: {executed: true, imagined: false}  # sessions 1 and 2
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: {hand_close: right_hand_close, hand_open: right_hand_open, rest: rest}
trial_length: 3  # seconds from the cue
