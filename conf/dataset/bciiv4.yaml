# BCI Competition IV set 4: ECoG of 3 people who flex their fingers in a data glove.
_target_: bcirun.datasets.bciiv4.Bciiv4
drop_bad_channels: false  # channel 55 of subject 1, 21 and 38 of subject 2, 50 of subject 3
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null  # train, test
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: null  # there are no events: labels come from the glove
trial_length: null
