# A wheeled robot with wheel odometry, a gyro and absolute poses. Watch it slip and recover:
#   scripts/demo --params config/wheeled.yaml
#   ros2 launch rolf_ros rolf.launch.py params_file:=wheeled sim:=true compare:=true
# For your own robot, change the three topics and the frames, and leave out `sim:=true`.

rolf:
  ros__parameters:
    motion_model: planar
    frequency: 30.0
    view_width: 15.0             # m that rviz2 shows

    map_frame: sim_map           # on a real robot: map, odom, base_link, and map as the world frame
    odom_frame: sim_odom
    base_link_frame: sim_base
    world_frame: sim_map
    publish_odom_frame: true     # false if your wheel driver broadcasts odom to base

    # No noise is given: the messages state theirs, and the filter learns how good the wheels really are.
    sensors:
      wheels: {type: odometry, topic: sim/odom, fuse: [linear_velocity, angular_velocity.z]}
      gyro: {type: imu, topic: sim/imu, fuse: [angular_velocity.z]}
      fixes: {type: pose, topic: sim/pose, fuse: [position, orientation]}

rolf_sim:
  ros__parameters:
    scenario: showcase           # the wheels slip every 12 s or so, and one fix in twenty is wild
    seed: 0
