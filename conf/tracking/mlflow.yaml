enabled: true
uri: null  # else MLFLOW_TRACKING_URI, else mlflow.db in the working folder
experiment: null  # else MLFLOW_EXPERIMENT_NAME, else sv-models
