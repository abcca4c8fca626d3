"""The estimator: arrays and stamps in, estimates and records out. It knows no ROS, clock, file or logger.

docs/method.md teaches the method. Start at `step` in `rolf.py`. Names in capitals are in `constants.py`.

The default method keeps five rules, which test/fusion/test_five_rules.py checks on randomly drawn robots.

1. Dead reckoning is the integral of its inputs. A rate is overruled only by a more trusted sensor, or if it is
   impossible. Increments are exact, and rates that were kept back at rest are restored.
2. The filter cannot lock out. Jumps, "offset was real" and "attitude lost" stay possible, and the follower is the last
   resort.
3. Learning cannot diverge. Faults of the start count towards no rate, a repeated fix is no new evidence, and the scales
   of noise are bounded.
4. The simplest explanation is preferred. A constant stays usual until the evidence says otherwise, and the slow error
   starts small.
5. Uncertainty is reported. An unknown heading stays marked, the covariance covers every hypothesis that two readings
   support, and an estimate that is far from its fixes is in doubt.
"""
