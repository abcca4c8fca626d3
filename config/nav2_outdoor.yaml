# An outdoor robot under Nav2, with GNSS and no compass. This one node broadcasts a continuous odom -> base and
# map -> odom, which takes the corrections. Set `enable_odom_tf: false` in the wheel driver. See docs/nav2.md.
/**/rolf:
  ros__parameters:
    motion_model: planar
    world_frame: map
    base_link_frame: base_footprint  # the root of the URDF; base_link if yours has no base_footprint
    publish_odom_frame: true      # also publishes odometry/local, for Nav2's odom_topic
    frequency: 50.0
    # Without a datum the map moves at each start. The node prints the line that pins it.
    # datum: [47.3769, 8.5417, 408.0]
    sensors:
      wheels:
        type: odometry
        topic: odom
        fuse: [linear_velocity, angular_velocity.z]
      gyro:
        type: imu
        topic: imu/data
        fuse: [angular_velocity.z]
      gnss:
        type: gnss
        topic: gps/fix            # its frame in TF gives the antenna's lever arm
        fuse: [position]
    status:
      max_position_error: 5.0     # m; beyond either limit, `status` says lost
      max_time_without_fix: 10.0  # s
