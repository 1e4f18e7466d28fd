_target_: own_models.Crashing
