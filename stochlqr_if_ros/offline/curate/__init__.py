"""`curate`: copies of bags without some of their trajectories."""
