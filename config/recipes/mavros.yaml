# A multirotor under MAVROS, on PX4 or ArduPilot. Leave `tf.send` off in its position plug-ins.
# The other topics of `global_position` and `local_position` are the autopilot's estimate from these same sensors, and
# `imu/data` repeats the gyro, so fuse none of them as well.
/**/rolf:
  ros__parameters:
    motion_model: spatial
    world_frame: map
    publish_odom_frame: true
    # datum: [47.3769, 8.5417, 408.0] # the node prints the line that keeps the map in place
    sensors:
      imu: {type: imu, topic: mavros/imu/data_raw, fuse: [angular_velocity, linear_acceleration]}
      gnss: {type: gnss, topic: mavros/global_position/raw/fix, fuse: [position]}
      velocity:                       # its z is always 0
        type: twist
        topic: mavros/global_position/raw/gps_vel
        fuse: [linear_velocity.x, linear_velocity.y]
        world_axes: true
      compass: {type: heading, topic: mavros/global_position/compass_hdg, fuse: [orientation.z]}
      barometer: {type: pressure, topic: mavros/imu/static_pressure, fuse: [position.z], fluid: air}
