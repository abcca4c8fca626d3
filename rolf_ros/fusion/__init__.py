"""From decoded message to output: the one path that the live node and replay both drive. It knows no ROS."""
