# A quadruped under CHAMP, in place of its footprint_to_odom_ekf. Keep its base_to_footprint_ekf, which broadcasts how
# the body sways above base_footprint. For Nav2, remap odometry/filtered to odom.
/**/rolf:
  ros__parameters:
    motion_model: planar
    base_link_frame: base_footprint
    world_frame: odom
    sensors:
      # CHAMP makes this of joint_states and foot_contacts. Its pose is not the sum of its twist, so leave that out.
      legs: {type: odometry, topic: odom/raw, fuse: [linear_velocity.x, linear_velocity.y, angular_velocity.z]}
      gyro: {type: imu, topic: imu/data, fuse: [angular_velocity]}
      # Under spot_ros2, the twist is in the axes of odom, and there is no gyro. Set `base_link_frame: body`, and use:
      # legs: {type: odometry, topic: odometry, fuse: [position, orientation], differential: true}
