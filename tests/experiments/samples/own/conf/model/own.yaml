_target_: own_models.Own
