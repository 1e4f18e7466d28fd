_target_: own_models.Misspelt
