# Local-stochastic vol, fitted inside the spreads. Keys: mixing tolerance
_target_: sv_models.Leveraged
