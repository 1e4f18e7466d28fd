"""MLflow: its store, logging to it, and its view of the runs."""
