# fd if one of its settings is given or the contracts need it, else the fastest engine that applies.
{}
