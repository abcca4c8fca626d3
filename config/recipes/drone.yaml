# A multirotor with an IMU, a GNSS receiver, a compass and a barometer.
/**/rolf:
  ros__parameters:
    motion_model: spatial
    world_frame: map
    publish_odom_frame: true
    # datum: [47.3769, 8.5417, 408.0] # the node prints the line that keeps the map in place
    sensors:
      imu: {type: imu, topic: imu/data, fuse: [angular_velocity, linear_acceleration]}
      gnss: {type: gnss, topic: fix, fuse: [position]}
      compass: {type: heading, topic: heading, fuse: [orientation.z]}   # anticlockwise from east
      barometer: {type: pressure, topic: pressure, fuse: [position.z], fluid: air}
