# A boat with a GNSS compass on nmea_navsat_driver, and a gyro. A boat drifts sideways, so it is not `nonholonomic`.
/**/rolf:
  ros__parameters:
    motion_model: planar
    world_frame: map
    publish_odom_frame: true
    # datum: [47.3769, 8.5417, 408.0] # the node prints the line that keeps the map in place
    sensors:
      gyro: {type: imu, topic: imu/data, fuse: [angular_velocity.z]}
      gnss: {type: gnss, topic: fix, fuse: [position.x, position.y]}
      velocity: {type: twist, topic: vel, fuse: [linear_velocity.x, linear_velocity.y], world_axes: true}
      compass: {type: heading, topic: heading, fuse: [orientation.z], clockwise_from_north: true}
