_target_: own_models.Waiting
