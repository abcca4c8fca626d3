# A wheeled robot with a LinkTrack tag that is set to send Node_Frame3. Survey your anchors, heights included.
/**/rolf:
  ros__parameters:
    world_frame: map
    publish_odom_frame: true
    sensors:
      wheels: {type: odometry, topic: odom, fuse: [linear_velocity, angular_velocity.z]}
      uwb: {type: linktrack, topic: nlink_linktrack_nodeframe3, fuse: [range]}
    landmarks:
      anchor_0: {position: [0.0, 0.0, 2.0]}
      anchor_1: {position: [12.0, 0.0, 2.0]}
      anchor_2: {position: [12.0, 9.0, 2.0]}
      anchor_3: {position: [0.0, 9.0, 2.0]}
