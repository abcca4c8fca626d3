"""Where frames lie: the TF tree, the transforms that we broadcast, a smooth odom frame, and GNSS."""
