# A band-pass filter, with optional notch, reference, resampling, rejection and ICA.
_target_: bcirun.preprocessing.chain.preprocess
low: 8  # Hz; null for no high-pass
high: 32  # Hz; null for no low-pass
design: butterworth  # or fir
order: 4  # of the Butterworth filter
notch: null  # Hz
reference: null  # average, or channel names
resample: null  # Hz
causal: false  # true uses no later signal, as a live decoder must
reject: null  # robust z-score beyond which channels and training trials go
ica: false  # remove the component that is most like an EOG channel
ica_threshold: 0.3  # the correlation with the EOG that it must exceed
regress_eyes: false  # subtract the EOG, or else eye signals from frontal electrodes
eog: false  # true decodes from the EOG channels too
