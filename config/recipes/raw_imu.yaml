# A wheeled robot with a raw nine-axis IMU and a cheap GPS receiver. It needs no orientation filter, and no calibration:
# drive some metres for the fixes to give the heading, and through half a circle for the magnetometer to hold it.
/**/rolf:
  ros__parameters:
    motion_model: planar
    world_frame: map
    publish_odom_frame: true
    # datum: [47.3769, 8.5417, 408.0] # the node prints the line that keeps the map in place
    # state_file: /var/lib/robot/rolf.json # keeps the calibration, so that the next start has its heading at once
    sensors:
      wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
      gyro: {type: imu, topic: imu/data_raw, fuse: [angular_velocity.z]}
      magnetometer: {type: magnetometer, topic: imu/mag, fuse: [orientation.z]}   # in tesla
      gnss: {type: gnss, topic: fix, fuse: [position.x, position.y]}
