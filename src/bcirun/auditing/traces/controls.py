"""The controls for traces."""

from bcirun.auditing.traces import shifted, slow_only

CHECKS = {"permuted": shifted.CHECK, "slow_only": slow_only.CHECK}
