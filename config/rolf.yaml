# The demo: a point that wanders on a plane, and a filter that follows it. It is the launch file's default.
# docs/parameters.md lists the filter's parameters, and docs/bench.md the simulator's.

rolf:
  ros__parameters:
    motion_model: point          # no heading, velocity in the world frame; a wheeled robot is `planar`
    frequency: 30.0

    # Frames that no real robot has. The simulator uses the same three by default.
    map_frame: sim_map
    odom_frame: sim_odom
    base_link_frame: sim_base
    world_frame: sim_map
    publish_odom_frame: true     # no driver broadcasts odom to base here, so we do that too

    sensors:
      fixes: {type: pose, topic: sim/pose, fuse: [position.x, position.y]}
      velocity: {type: odometry, topic: sim/odom, fuse: [linear_velocity.x, linear_velocity.y]}

    # The target's long-run noise, so that the methods that learn nothing are compared at their best.
    process_noise: {position: 0.01, linear_velocity: 0.2}

    robust: {method: rolf}       # or ekf, wolf, stf, rolf_paper

# All but `seed` and `rate` can change while it runs:  ros2 param set /rolf_sim jump_rate 0.05
rolf_sim:
  ros__parameters:
    seed: 5                      # the first outlier comes early, so that a short run shows something too
    rate: 10.0                   # Hz
    # view_width: 30.0           # m; it sizes the true arrow, and the launch file passes on the filter's

    # How the target moves
    position_noise: 0.01         # m² added each second
    velocity_noise: 0.2          # (m/s)² added each second, in the long run
    garch_alpha: 0.35            # a large kick makes the next ones large; alpha + beta must be under 1
    garch_beta: 0.63
    tether: 0.2                  # rad/s; a soft spring that keeps the target in view

    # When the motion model lies
    shock_rate: 0.1              # sudden changes of velocity each second
    shock_size: 3.0              # m/s
    jump_rate: 0.0               # sudden real jumps each second
    jump_size: 8.0               # m

    # When the sensor lies
    fix_variance: 0.25           # m², which every fix claims
    velocity_variance: 0.04      # (m/s)²
    outlier_chance: 0.05
    outlier_scale: 20.0          # an outlier is this many times noisier than it claims
