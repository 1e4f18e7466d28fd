"""What `experiment=` runs in place of a single fit: the paper's tables and figures, and the ranking of every model."""
