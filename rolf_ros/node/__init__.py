"""`rolf_node`: the ROS 2 shell around the fusion pipeline."""
