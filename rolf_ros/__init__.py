"""RoLF state estimation for ROS 2."""
