# There is one factor.
{}
