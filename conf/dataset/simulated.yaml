# Simulated EEG or ECoG with a known effect; an experiment gives it the paper's layout.
_target_: bcirun.datasets.simulated.dataset.Simulated
effect: 1.0  # 0: no class signal at all
spread: 0.0  # how far the rhythms drop at other electrodes than a movement's own, from 0 to 1
shift: 0.0  # microvolts by which a movement also lowers its site, for methods that read levels
confound: null  # eog, offset, time or pre_cue
signal: eeg  # or ecog, which comes with a glove trace for each movement
events: [left, right]  # dealt out in turn, then shuffled; every label but rest is a movement
electrodes: [Fp1, Fp2, Fz, C3, Cz, C4, P3, P4]  # names, or a number
eye_electrodes: [EOG]
sfreq: 128.0
mains: 50.0  # Hz
n_subjects: 2
n_sessions: 1
n_runs: 3
n_trials: 20  # in each run
trial_length: 3.0  # seconds
pause: 2.5  # seconds between trials, plus up to 0.5 at random
lead: 0.3  # seconds by which ECoG runs ahead of the glove
subjects: null
sessions: null
runs: null
channels: null
exclude: []
eog: []
classes: null
