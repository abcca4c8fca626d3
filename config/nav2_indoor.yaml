# An indoor robot under Nav2. This node broadcasts odom -> base from the wheels and the gyro, and the localiser
# (AMCL or slam_toolbox) keeps map -> odom. Set `enable_odom_tf: false` in the wheel driver. See docs/nav2.md.
/**/rolf:
  ros__parameters:
    motion_model: planar
    world_frame: odom
    base_link_frame: base_footprint  # the root of the URDF; base_link if yours has no base_footprint
    frequency: 50.0               # at least the rate of the laser and of Nav2's controller
    sensors:
      wheels:
        type: odometry
        topic: odom               # diff_drive_controller publishes CONTROLLER_NAME/odom
        fuse: [linear_velocity, angular_velocity.z]
      gyro:
        type: imu
        topic: imu/data           # its frame must be in TF, as robot_state_publisher puts it there
        fuse: [angular_velocity.z]
