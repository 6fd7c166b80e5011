defaults:
  - _self_
  - dataset: null
  - task: trials
  - preprocessing: bandpass
  - features: tangent
  - model: logreg
  - cv: kfold
  - executor: local
  - experiment: null

data_dir: null  # null: BCIRUN_DATA, else MNE's data folder
output_dir: outputs
name: null  # the sweep's folder; null: the experiment or data set, and a hash of the jobs
force: false  # rerun finished jobs
variant: null  # run only this variant of the experiment
reference: null  # the variant or option that the other jobs are tested against, over subjects
readings: null  # N or all: also run each published job under other readings of its paper
masks: null  # all, or some of [regions,bands,times]: what the score loses when a part is hidden
budget: full  # or quick: the cuts that the experiment lists
seed: 0
workers: 1  # processes; auto fills this machine's cores
threads: 1  # in each worker; with more, results may differ in their last digits
device: auto  # for networks: cpu, cuda, or auto for a GPU where there is one
max_jobs: 100000  # a larger sweep is refused
tracking:
  uri: null  # null: MLFLOW_TRACKING_URI, else SQLite in output_dir
cache:
  max_gb: 10.0  # the entries that were used longest ago go first
audit:
  permutations: 99
tune:  # name what to search as tune.<key>=<values>, such as tune.model.C=0.1,1,10
  search: grid  # or optuna; or forward: take the values in order until the score stops rising
  n_candidates: 20  # for optuna
  n_splits: 3  # inner folds
