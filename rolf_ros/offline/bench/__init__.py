"""`rolf bench`: the paper's experiment, and the default method on simulated robots, each over many seeds."""
