# A car or a mower with a GNSS receiver and a gyro. The course gives the heading, once the robot has moved.
/**/rolf:
  ros__parameters:
    motion_model: planar
    nonholonomic: true                # it moves along its x axis, mostly forwards
    base_link_frame: base_footprint   # best at the middle of the axle that does not steer
    world_frame: map
    publish_odom_frame: true
    # datum: [47.3769, 8.5417, 408.0] # the node prints the line that keeps the map in place
    sensors:
      gyro: {type: imu, topic: imu/data, fuse: [angular_velocity.z]}
      gnss: {type: gnss, topic: fix, fuse: [position.x, position.y]}
      velocity: {type: twist, topic: vel, fuse: [linear_velocity.x, linear_velocity.y], world_axes: true}
      # With wheels, it also drives on through an outage of the receiver:
      # wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
