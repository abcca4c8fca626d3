# A wheeled robot with GNSS outdoors and a SLAM map indoors. The map's place is estimated while both are heard.
# The SLAM node must not broadcast map -> odom: in slam_toolbox, set `transform_publish_period: 0.0`.
/**/rolf:
  ros__parameters:
    motion_model: planar
    base_link_frame: base_footprint
    world_frame: map
    publish_odom_frame: true          # set `enable_odom_tf: false` in the wheel driver
    # datum: [47.3769, 8.5417, 408.0] # the node prints the line that keeps the map in place
    sensors:
      wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
      gyro: {type: imu, topic: imu/data, fuse: [angular_velocity.z]}
      gnss: {type: gnss, topic: fix, fuse: [position.x, position.y]}
      slam:
        type: pose
        topic: pose
        fuse: [position, orientation]
        own_origin: true
        # With a saved map and a datum, pin the map so that the robot can start indoors:
        # origin: {position: [12.0, -30.5, 0.0], orientation: [0.0, 0.0, 1.92]}
