# model=schobel_zhu as a second, independent factor.
_target_: sv_models.SchobelZhu
