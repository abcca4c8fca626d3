"""Reading bags without ROS."""
