"""Our version of the tables and figures of Papadopoulos & Lewis (2018), arXiv:1801.06141."""
