# Any motor data set of MOABB, by its class: dataset.name=Cho2017.
_target_: bcirun.datasets.moabb.Moabb
name: null
options: null  # arguments of the MOABB class, such as {accept: true}
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: null  # null is all of the set's classes
trial_length: null  # seconds from the cue; null is MOABB's
