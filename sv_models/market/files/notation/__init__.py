"""What one cell may say, as people and vendors write it."""
