"""What can be added to any model. Each wrapper transforms the description of its base."""
