# No worker process at all, for debuggers and profilers. A job that crashes ends the command.
_target_: bcirun.sweeps.executors.local.InProcess
