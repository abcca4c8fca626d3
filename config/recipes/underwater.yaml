# An underwater vehicle with an IMU, a compass, a Doppler velocity log and a depth sensor. Nothing fixes x and y, so
# they count from the start and drift. z is 0 at the surface, and negative below it.
/**/rolf:
  ros__parameters:
    motion_model: spatial
    world_frame: odom
    sensors:
      imu: {type: imu, topic: imu/data, fuse: [angular_velocity, linear_acceleration]}
      compass: {type: heading, topic: heading, fuse: [orientation.z]}   # anticlockwise from east
      dvl: {type: twist, topic: dvl/twist, fuse: [linear_velocity]}   # doppler_log.yaml takes the log's own message
      depth: {type: pressure, topic: pressure, fuse: [position.z], fluid: sea_water}   # or fresh_water
