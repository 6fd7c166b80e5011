# NeuCube's sample: one person, three wrist positions, 60 trials (14 EEG, 1 MB).
_target_: bcirun.datasets.neucube_wrist.NeucubeWrist
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: [1, 2, 3]
trial_length: 1  # seconds from the start of the stored trial
