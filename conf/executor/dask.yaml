# A running Dask scheduler, whose workers share this file system.
_target_: bcirun.sweeps.executors.dask.Dask
address: null  # such as tcp://127.0.0.1:8786
timeout: 30.0  # seconds to wait for the scheduler, or while it has no worker
