"""Decoders that should score at chance. Each starts from the evaluation on the last rung.

To add one, put a file here. Its name is the control's name. For example, `range_only.py`:

    def channel_ranges(x):  # (rows, channels, times) -> (rows, features)
        return np.ptp(x, axis=2)

    CHECK = Check(
        position=90,
        label="range of the signal alone",
        apply=lambda evaluation: with_fixed_classifier(evaluation, channel_ranges),
        sees="It sees each channel's highest value less its lowest.",
        meaning="The classes differ in their artefacts.",
    )

`Check` has more fields, such as `use` for a confound that can be taken out of the signal.
"""
