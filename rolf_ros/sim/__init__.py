"""Simulated targets and robots with known truth. Nothing here imports ROS."""
