"""Tell from its label or values what a channel holds, and give electrodes their 10-05 names."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bcirun.core.montage import standard_name
from bcirun.core.recording import BRAIN_TYPES

OTHER = "other"
"""The type of a channel that is left out."""
TRIGGER = "trigger"
STATED_TYPES = {
    **dict.fromkeys(("eeg", "exg"), "eeg"),
    **dict.fromkeys(("ecog", "seeg"), "ecog"),
    **dict.fromkeys(("eog", "heog", "veog"), "eog"),
    **dict.fromkeys(("stim", "trig"), TRIGGER),
}
"""Our type for those that MNE, BIDS, EEGLAB and XDF give, in lower case."""

_MOST_CODES = 12
_BANDS = ("pow", "delta", "theta", "alpha", "beta", "gamma")
_EYES = re.compile(r"\w*eog\w*|[hv]eo[lru]?|[lr]oc")
_NOT_BRAIN = re.compile(
    r"""
    ecg | ekg | emg | resp\w* | gsr | eda | ppg | pleth? | pulse | spo | temp(erature)? | erg
    | trig\w* | trg | status | stim?(ulus)? | mark\w* | events?\w* | annotations? | elements
    | sample\w* | pack(age|et)\w* | row | frame | count(er)? | index | idx | id | unnamed
    | time\w* | date\w* | labels? | class | target | condition | trial | epoch | block | run
    | session | subject | participant | groups?
    | acc\w* | gyro\w* | mag(netometer)?[xyz]? | aux\w* | analog | digital | other | used | misc
    | battery\w* | quality | validation | interpolated | (raw)?cq | eq | hsi | headbandon
    | mot | pm | pow | delta | theta | alpha | beta | gamma | photo\w* | audio | force | glove
    | fe | sync | buffer | impedances? | resistance | pupil | gaze | chin | flexor | extensor
    | biceps | triceps | deltoid | tibialis | forearm | cursor | joystick | mouse | button | keys?
    | feedback | position | velocity | speed | angle | torque | grip\w* | diode | microphone | bvp
    """,
    re.VERBOSE,
)
# The whole name of a column that labels or numbers the rows, without spaces and punctuation.
_LABEL_OR_NUMBER = re.compile(
    r"(y|label|class|state|target|condition|task|cue|trial|epoch|block|run|session|subject|group)"
    r"(e?s)?(id|index|number|num|no|nr|type|label|name|code|true)?"
)
# Spare inputs, muscles and axes. A depth electrode may be called so too, but none on a cap.
_NOT_ON_A_CAP = re.compile(r"(exg|dc|hr|fdi|apb|adm|[ef]c[ru]|fds|edc)[\W_]*\d*|[xyz]", re.I)


def channel_types(labels: Sequence[str], stated: Sequence[str]) -> list[str]:
    """Each channel's type. Most formats call every channel EEG, so a label overrules that."""
    others = [label for label in labels if not _NOT_ON_A_CAP.fullmatch(label.strip())]
    # BioSemi's large caps are numbered from A1, and its spare inputs from EXG1.
    is_cap = (len(others) > 2 and is_mostly_standard(others)) or {"A32", "B1", "EXG1"} <= {*labels}
    types = []
    for label, kind in zip(labels, stated, strict=True):
        words = re.findall(r"[a-z]+", label.lower())
        is_spare = is_cap and _NOT_ON_A_CAP.fullmatch(label.strip())
        if not standard_name(label):
            words += [word.lower() for word in re.findall(r"[A-Z][a-z]{2,}", label)]
        if kind in ("eeg", OTHER) and any(map(_EYES.fullmatch, words)):
            kind = "eog"
        elif kind == "eeg" and words[:1] == ["ecog"]:
            kind = "ecog"
        elif kind == "eeg" and (is_spare or any(map(_NOT_BRAIN.fullmatch, words))):
            kind = OTHER
        types.append(kind)
    return types


def feature_type(label: str, stated: str) -> str:
    """The type of a precomputed column. Its first word names its source, as in `force_mean`."""
    if stated == TRIGGER:
        return TRIGGER
    words = re.findall(r"[a-z]+|\d+", label.lower())
    word = words[0] if words else ""
    is_other_sensor = _NOT_BRAIN.fullmatch(word) and word not in _BANDS
    if is_other_sensor or _LABEL_OR_NUMBER.fullmatch("".join(words)):
        return OTHER
    return "eog" if stated == "eog" or _EYES.fullmatch(word) else "feature"


def is_counter_or_code(values: NDArray[np.floating]) -> bool:
    """Whether a channel counts, keeps time or holds a few codes, as no electrode does."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    steps = steps[steps != 0]
    if len(values) < 50 or not len(steps):
        return False
    if len(steps) >= 20 and (steps > 0).mean() > 0.98:
        return True
    # An electrode that is stuck at the end of its range also has few values, but huge ones.
    if np.abs(values).max() > 2**16:
        return False
    if len(steps) < 0.01 * len(values) and np.mean(values == np.median(values)) < 0.5:
        return True  # It has many codes, and holds each for a long time.
    if len(np.unique(values[:2000])) > _MOST_CODES:
        return False
    # The faint noise of an unused input has few values too, but they change all the time.
    is_code = len(steps) < 0.1 * len(values) or (values == values.round()).all()
    return bool(is_code and len(np.unique(values)) <= _MOST_CODES)


def is_mostly_standard(labels: Sequence[str]) -> bool:
    return 2 * sum(standard_name(label) is not None for label in labels) > len(labels)


def channel_names(labels: Sequence[str], types: Sequence[str]) -> list[str]:
    """10-05 names for EEG, unless two labels would get the same, as `Fp1-F7` and `Fp1-F3` do."""
    names = [
        (standard_name(label) if kind in ("eeg", "eog") else None) or label.strip()
        for label, kind in zip(labels, types, strict=True)
    ]
    counts = Counter(names)
    return [
        name if counts[name] == 1 else label.strip()
        for name, label in zip(names, labels, strict=True)
    ]


def is_voltage(kind: str) -> bool:
    return kind in (*BRAIN_TYPES, "eog")
