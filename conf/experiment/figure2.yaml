# @package _global_
# The paper's Figure 2: smiles of the GARCH diffusion and Heston's model.
study:
  _target_: sv_models.experiments.studies.paper.reproduce
  parts: [figure2]
  quick: false
