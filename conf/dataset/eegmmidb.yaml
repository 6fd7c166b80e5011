# PhysioNet EEGMMIDB: 109 people move or imagine moving a fist (64 EEG, 8 MB a person).
_target_: bcirun.datasets.eegmmidb.Eegmmidb
movement: imagined  # runs 4, 8 and 12; or executed: runs 3, 7 and 11
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null  # any of 1 to 14, in place of those that movement picks
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: null  # null is the movements of the runs: left_fist and right_fist; there is also rest
trial_length: 3  # seconds from the cue
