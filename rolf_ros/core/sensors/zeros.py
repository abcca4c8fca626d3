"""A sensor of speed that has lost its signal may send exact zeros. An accelerometer tells that from a stop."""

import math
from typing import Any

import numpy as np

from rolf_ros.core.constants import GATE, LEAST_MOTION
from rolf_ros.core.records import ROLL_RATE, Measurement
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array


def are_false(state: FilterState, sensor: Any, reading: Measurement) -> bool:
    """For a twist, before its channels have taken it."""
    axes = tuple(axis for axis in reading.axes if axis < ROLL_RATE)
    if any(reading.values[axis] for axis in axes):
        return False
    channels = [channel for axis in axes if (channel := state.rates.channel(sensor.number, axis))]
    have_just_begun = any(channel.raw for channel in channels)
    were_false = any(channel.frozen and not channel.raw for channel in channels)
    if len(channels) < len(axes) or not (have_just_begun or were_false):
        return False
    if not were_false:
        state.predict(reading.stamp)
    speeds = state.rates.inertial(reading.stamp).speeds
    before = np.array([channel.last_nonzero * (channel.of.rate in speeds) for channel in channels])
    return moves_on(state, sensor, reading._replace(axes=axes), before, were_false)


def moves_on(state: FilterState, sensor: Any, zeros: Measurement, before: Array, were_false: bool) -> bool:
    """Whether the estimate keeps over half of the velocity that was read `before` the zeros.

    At first it must plainly do so. Later it must plainly not, since one that has merely become unsure shows no stop.
    """
    speed = float(np.linalg.norm(before))
    if speed <= LEAST_MOTION:
        return False
    leader = state.bank.leader()
    e, H, _ = sensor.residual(leader.x.array(), zeros)
    along = before / speed
    deviation = math.sqrt(max(along @ H @ leader.Sigma.array() @ H.T @ along, 0.0))
    if were_false:
        return bool(np.linalg.norm(e) + deviation > speed / 2)
    return bool(-along @ e > max(speed / 2, LEAST_MOTION + GATE * deviation))
