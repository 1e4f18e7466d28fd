# The spot does not jump.
{}
