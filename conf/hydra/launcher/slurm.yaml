# One Slurm array task per run. Add hydra.launcher.partition= and hydra.launcher.account= as your cluster requires.
defaults:
  - submitit_slurm

name: sv-models
cpus_per_task: 1
mem_gb: 2
timeout_min: 60
signal_delay_s: 10  # at submitit's 120, a short job could be warned of its limit before it can listen
array_parallelism: 64
