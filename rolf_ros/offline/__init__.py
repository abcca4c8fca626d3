"""Tools that work on recorded data and need no ROS."""
