"""The controls for traces."""

from bcirun.auditing.traces import artefacts, shifted, slow_only

CHECKS = {
    "permuted": shifted.CHECK,
    "slow_only": slow_only.CHECK,
    "eog_only": artefacts.EYES,
    "muscle_only": artefacts.MUSCLE,
}
