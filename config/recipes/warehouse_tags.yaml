# A wheeled robot whose camera sees AprilTags, which apriltag_ros broadcasts on /tf.
# The tags' axes are those of its default `pose_estimation_method: pnp`. Under `homography` they differ.
/**/rolf:
  ros__parameters:
    motion_model: planar
    base_link_frame: base_footprint
    world_frame: map
    publish_odom_frame: true          # set `enable_odom_tf: false` in the wheel driver
    sensors:
      wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
      gyro: {type: imu, topic: imu/data, fuse: [angular_velocity.z]}
      tags: {type: landmark, topic: /tf, fuse: [position, orientation]}
    # Each tag's frame in the map frame. These hang upright on the walls of a 16 m by 12 m hall, with z out of the face.
    landmarks:
      "tag36h11:0": {position: [5.0, 0.0, 0.8], orientation: [1.5708, 0.0, 3.1416]}
      "tag36h11:1": {position: [11.0, 0.0, 0.8], orientation: [1.5708, 0.0, 3.1416]}
      "tag36h11:2": {position: [16.0, 4.0, 0.8], orientation: [1.5708, 0.0, -1.5708]}
      "tag36h11:3": {position: [16.0, 8.0, 0.8], orientation: [1.5708, 0.0, -1.5708]}
      "tag36h11:4": {position: [11.0, 12.0, 0.8], orientation: [1.5708, 0.0, 0.0]}
      "tag36h11:5": {position: [5.0, 12.0, 0.8], orientation: [1.5708, 0.0, 0.0]}
      "tag36h11:6": {position: [0.0, 8.0, 0.8], orientation: [1.5708, 0.0, 1.5708]}
      "tag36h11:7": {position: [0.0, 4.0, 0.8], orientation: [1.5708, 0.0, 1.5708]}
