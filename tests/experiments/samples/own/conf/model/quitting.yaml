_target_: own_models.Quitting
