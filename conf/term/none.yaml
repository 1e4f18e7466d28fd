# The parameters are constant.
{}
