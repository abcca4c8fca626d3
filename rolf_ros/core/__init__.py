"""The estimator: arrays and stamps in, estimates and records out. It knows no ROS, clock, file or logger."""
