"""From logs to one set of trajectories: reduce each log, admit what is new, shelve it."""
