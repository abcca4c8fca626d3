"""ROS messages as plain Python values, and their wire format. Nothing here imports ROS."""
