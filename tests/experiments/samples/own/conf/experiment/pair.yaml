# @package _global_
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: garch,heston
