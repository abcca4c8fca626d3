"""One file for each kind of sensor: its states, start, memory, residual and faults. `kinds.py` lists them.

A source is one input as one kind of sensor: an IMU can be a gyro, an accelerometer and an attitude. Its error terms
join the state at its first reading. Each class gives its measurement model, in which l is the place of the mount, and κ
an error of scale. For fixes, ranges and own maps, l includes a learned lever arm. The models share these terms:

- An offset is a temporary error that a run of readings shares, as under multipath. It is zero until a fault starts it.
- The slow error is a Gauss-Markov bias: b ← φ b + w, with φ = exp(−dt / SLOW_ERROR_TIME) and var w = (1 − φ²) λ R. λ
  starts at `SLOW_ERROR`; at `CORRELATED_SHARE` for GNSS and sightings; and at 1 for a `localiser`. Beside an IMU alone
  it stays under 1. If R changes by the factor `NEW_REGIME`, b starts anew. If it falls a hundredfold, Σ also admits a
  constant error of the earlier fixes.
- A brief push and a steady current are velocities that no rate sensor reports: ṗ = R v + push + current. Slip is speed
  that only the wheels report. Pushes and slips decay.
"""
