"""Cross-checks of the inputs against one another, which find the sensor that is set up wrongly. No filter is used.

They run under every `robust.method`, with what the file gives under `calibration` taken out. The order of the inputs in
the file decides nothing. Start at `fitting.py`. `comparisons.py` and `aids.py` give verdicts, `blame.py` the culprit,
and `remedies.py` what is done. This is what they compare, and the least that they find:

- Turn rates, changes of yaw and the course: a factor over 3. Turns under 0.06 rad/s do not count.
- A twist and the pose in its own message: a factor over 1.8; world axes; a speed with no sign.
- A speed and the fixes: a factor over 3; a lag, if the speed changes and the fixes are sharp enough to show that.
- A heading and the course of the fixes: an offset over 0.3 rad.
- A gyro and the axis about which wheels turn: a tilt of 1° to 17°.
- Ranges and the survey: an anchor that is misplaced by about a metre, after 24 s of motion.
- Sightings, the odometry and the survey: a mount that is turned by over 0.3 rad; a tag size that is 15 % off.
- A velocity in the world's axes and the fixes: a factor over 1.5; a turn over 0.6 rad.
- Two antennas and the odometry: a baseline along another axis, or whose length is off by 15 % and 0.15 m.
- An own map and the fixes: a scale that is 10 % off, or a factor of 1.8 against odometry alone.
- A pressure and its size, its noise or the robot's climb. A stated variance, and what is plausible.

Beside the limits in docs/cross-checks.md, they have these:

- A compass that is a half turn off looks like wheels with the wrong sign. The wheels are blamed if they mostly say that
  the robot reverses.
- A compass is not checked against a `relative` position or an estimated map, whose axes may not be the world's.
- One fault of the survey is found at a time. In a symmetric layout, a swap needs odometry and a turn.
- A camera's mount needs 3 to 20 m of travel with a landmark in view. Until then, only a tag's orientation can show that
  it is wrong. An input with several cameras gets no mount corrected.
- The sign of a receiver's vertical velocity is not checked.
- The yaw of an IMU's mount is not measured, unless its own heading is fused.
- At most four signals of a kind are compared.
"""
