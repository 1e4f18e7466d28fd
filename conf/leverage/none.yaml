# The vol is the model's own.
{}
