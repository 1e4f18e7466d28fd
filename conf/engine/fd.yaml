# Finite differences in the spot and the factor: any model, any contract.
_target_: sv_models.engines.FiniteDifference
