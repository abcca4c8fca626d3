# twist_mux withholds navigation's commands while the robot is lost, or its estimator is dead. See docs/integrity.md.
# It sends no zero. The base must read cmd_vel_out, and must brake by itself when commands stop coming.
/**/twist_mux:
  ros__parameters:
    use_sim_time: false     # also in a simulation, since the lock's topic beats in real time
    use_stamped: false      # true if the commands are TwistStamped, which twist_mux 4.3 and older cannot pass
    topics:
      navigation:
        topic: cmd_vel
        timeout: 0.5
        priority: 10
      operator:             # above the lock, so that a person can drive a lost robot back
        topic: cmd_vel_teleop
        timeout: 0.5
        priority: 100
    locks:
      estimator:
        topic: rolf/stop    # NAME/stop, for a node of another name
        timeout: 0.5        # s of silence that close the lock; with 0.0, a dead estimator would leave it open
        priority: 50        # it masks the topics of a lower priority
