# A SLURM cluster through dask-jobqueue, with one SLURM job for each of `workers` at any time.
_target_: bcirun.sweeps.executors.slurm.Slurm
queue: null
account: null
memory: 8GB  # for each worker
walltime: "04:00:00"
interface: null  # the network that reaches the nodes, such as ib0; null: that of this machine's name
directives: []  # further options of sbatch, such as --gres=gpu:1
timeout: 3600.0  # seconds to wait while no worker has started
