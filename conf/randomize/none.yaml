# Today's variance is known.
{}
