# This machine, with as many processes as `workers` says.
_target_: bcirun.sweeps.executors.local.Local
