"""A sensor of speed that has lost its signal may send exact zeros. An accelerometer tells that from a stop."""

import math
from typing import Any

import numpy as np

from rolf_ros.core.constants import GATE, LEAST_MOTION
from rolf_ros.core.records import ROLL_RATE, Measurement
from rolf_ros.core.state import FilterState


def are_false(state: FilterState, sensor: Any, reading: Measurement) -> bool:
    """Whether its speeds have fallen to exactly zero, and the estimate has not lost half of its own.

    It stays so until the sensor reads something else, or the estimate shows a stop. An estimate that has merely
    become unsure shows none.
    """
    axes = tuple(axis for axis in reading.axes if axis < ROLL_RATE)
    if any(reading.values[axis] for axis in axes):
        return False
    channels = [channel for axis in axes if (channel := state.rates.channel(sensor.number, axis))]
    is_news = any(channel.raw or channel.overruled for channel in channels)
    was_false = any(channel.frozen and not channel.raw for channel in channels)
    if len(channels) < len(axes) or not (is_news or was_false):
        return False
    speeds = state.rates.inertial(reading.stamp).speeds
    before = np.array([channel.last_nonzero * (channel.of.rate in speeds) for channel in channels])
    speed = float(np.linalg.norm(before))
    if speed <= LEAST_MOTION:
        return False

    if not was_false:
        state.predict(reading.stamp)
    leader = state.bank.leader()
    e, H, _ = sensor.residual(leader.x.array(), reading._replace(axes=axes))
    along = before / speed
    expected = float(-along @ e)
    deviation = math.sqrt(max(along @ H @ leader.Sigma.array() @ H.T @ along, 0.0))
    if was_false:
        return abs(expected) + deviation > speed / 2
    return expected > max(speed / 2, LEAST_MOTION + GATE * deviation)
