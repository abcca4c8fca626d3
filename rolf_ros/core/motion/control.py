"""Velocity commands as an input to the prediction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rolf_ros.core.records import SECOND
from rolf_ros.maths.arrays import Array
from rolf_ros.schema import Sensor, Settings


class Command(NamedTuple):
    stamp: int
    twist: Sequence[float]


class Controller:
    """On each commanded axis, acceleration = clamp(gain (command − velocity), ±limit)."""

    def __init__(self, settings: Settings) -> None:
        self._control = settings.control
        sensed = {axis for sensor in settings.sensors.values() for axis in sensor.axes('acceleration')}
        self._axes = [axis for axis in Sensor(fuse=settings.control.axes).axes('twist') if axis not in sensed]

    def change(self, twist: Array, command: Command, start: int, dt: float) -> Array:
        """How the command changes the twist in the `dt` seconds from `start`. A stale command changes nothing."""
        control, change = self._control, np.zeros(6)
        active = max(0.0, min(dt, control.timeout - (start - command.stamp) / SECOND))
        for axis in self._axes:
            wanted, error = command.twist[axis], command.twist[axis] - twist[axis]
            limits, gains = control.acceleration_limits, control.acceleration_gains
            if abs(wanted) < abs(twist[axis]) or wanted * twist[axis] < 0:
                limits, gains = control.deceleration_limits or limits, control.deceleration_gains or gains
            change[axis] = np.copysign(min(abs(error), min(gains[axis] * abs(error), limits[axis]) * active), error)
        return change
