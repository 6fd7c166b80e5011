"""The user's own pipeline, after the eye signals are regressed out. It is never flagged."""

from bcirun.auditing.check import Check
from bcirun.auditing.controls.eog_only import without_eyes

CHECK = Check(
    position=21,
    label="the decoder, eyes removed",
    apply=without_eyes,
    sees="The whole pipeline runs with the eye signals regressed out. That removes some brain "
    "signal too, and leaves some of the eyes.",
    test=None,
    own_pipeline=True,
)
