# model=three_halves as a second, independent factor.
_target_: sv_models.ThreeHalves
