# Your own recordings: dataset.path=FILE, FOLDER or GLOB, or a list of them.
_target_: bcirun.datasets.files.dataset.Files
path: null
pattern: null  # such as '{subject}/day{session}_{run}.edf'; null infers the grouping
sfreq: null  # Hz, for files that do not say
unit: null  # V, mV, uV or nV, for files that do not say or are wrong
events: null  # the column, trigger channel, stream or variable with the labels; null finds it
events_file: null  # a table of onsets and labels, a list of labels, or a folder of them; null looks for NAME_events.tsv or .csv
traces: []  # channels to keep as behavioural traces, such as a glove or a force
precomputed: false  # the columns are features, at any rate and with no unit
span: null  # precomputed: the seconds of signal that each row was computed from
stream: null  # XDF: the name of the signal's stream
signal_variable: null  # MAT, NPZ and NPY: null looks for the usual names
sfreq_variable: null
names_variable: null
onsets_variable: null
axes: null  # MAT, NPZ and NPY: such as [trial, channel, time]; null infers them
cue_time: null  # seconds from the start of a ready-cut trial to its cue; null asks the file, or is 0
subjects: null  # null is all; or a list such as [1, 2]
sessions: null
runs: null
channels: null  # the channels to keep; null is all
exclude: []  # channels to drop
eog: []  # further channels to treat as eyes
classes: null  # null leaves the choice to the task
trial_length: null  # seconds from the cue; null leaves it to the task
