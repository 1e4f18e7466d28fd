# @package hydra
# The microseconds keep apart commands that start in the same second.
run:
  dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}
sweep:
  dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S_%f}
  subdir: ${hydra.job.num}
