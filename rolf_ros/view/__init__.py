"""What rviz2 or Foxglove shows of a drive. The live node and replay share it."""
