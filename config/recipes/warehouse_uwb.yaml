# A wheeled robot that ranges to UWB anchors. Each Range names its anchor in `header.frame_id`, which is our own
# convention. If your driver has a topic for each anchor, give each an input in place of `uwb`:
#     uwb_0: {type: range, topic: uwb/anchor_0, fuse: [range], landmark: anchor_0}
/**/rolf:
  ros__parameters:
    motion_model: planar
    base_link_frame: base_footprint
    world_frame: map
    publish_odom_frame: true          # set `enable_odom_tf: false` in the wheel driver
    sensors:
      wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
      gyro: {type: imu, topic: imu/data, fuse: [angular_velocity.z]}
      uwb:
        type: range
        topic: uwb/range
        fuse: [range]
        mount: {position: [0.1, 0.0, 0.6]}   # the robot's own antenna, which no message names
    landmarks:                        # surveyed in the map frame; at least three, and not in a line
      anchor_0: {position: [0.0, 0.0, 2.5]}
      anchor_1: {position: [16.0, 0.0, 2.5]}
      anchor_2: {position: [16.0, 12.0, 2.5]}
      anchor_3: {position: [0.0, 12.0, 2.5]}
