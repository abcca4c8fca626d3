# An underwater vehicle with a Water Linked Doppler log under waterlinked_dvl, an IMU, a compass and a depth sensor.
# Nothing fixes x and y, so they count from the start and drift. The log's z axis points down: say so in TF or `mount`.
/**/rolf:
  ros__parameters:
    motion_model: spatial
    world_frame: odom
    sensors:
      imu: {type: imu, topic: imu/data, fuse: [angular_velocity, linear_acceleration]}
      compass: {type: heading, topic: heading, fuse: [orientation.z]}   # anticlockwise from east
      dvl: {type: dvl, topic: waterlinked_dvl_driver/velocity_report, fuse: [linear_velocity]}
      depth: {type: pressure, topic: pressure, fuse: [position.z], fluid: sea_water}   # or fresh_water
