# Cued trials: one window after each cue, or several.
_target_: bcirun.tasks.trials.Trials
classes: null  # events, or a mapping such as {move:[T1,T2],rest:[T0]}; null: the data set's
positive: null  # the class that precision, recall, F1 and AUC are for; null: macro averages
tmin: 0.0  # seconds from the cue
tmax: null  # null: the end of the trial
window: null  # seconds; null: one window from tmin to tmax
step: null  # seconds between windows; null: side by side
shorten: true  # fit the window to a shorter trial; off once you set tmax or window yourself
