"""The usual reasons for which one signal is a multiple of another, or turned against it; and the mend of each.

`{input}` is the input's name.
"""

import math
from typing import NamedTuple

import numpy as np

from rolf_ros.maths.arrays import Array

DEGREES, G = 180 / math.pi, 9.80665


class Cause(NamedTuple):
    reason: str
    mend: str
    gain: float = 1.0  # of the reading, over the truth


_CONVERT = 'Divide it by {gain:.4g} in the driver.'
_MOUNT = 'in the URDF, or in sensors.{input}.mount.orientation.'

TURN_UNITS = (Cause('degrees a second, where ROS has radians', 'Multiply it by pi / 180 in the driver.', DEGREES),)
SPEED_UNITS = tuple(
    Cause(f'{unit}, where ROS has m/s', _CONVERT, gain)
    for unit, gain in (('km/h', 3.6), ('miles an hour', 2.237), ('cm/s', 100.0), ('mm/s', 1000.0))
)
FORCE_UNITS = (
    Cause('units of g, where ROS has m/s²', 'Multiply it by 9.80665 in the driver.', 1 / G),
    Cause('thousandths of g, where ROS has m/s²', _CONVERT, 1000 / G),
    Cause('gravity that is scaled twice', _CONVERT, G),
)
WHEEL_SIZE = Cause('a wrong wheel radius, encoder count or gear ratio', _CONVERT)
TURN_FACTOR = Cause('a wrong scale, range or wheel separation', _CONVERT)

TURN_SIGN = Cause(
    'a wrong sign, or a sensor that is upside down', f'Negate it in the driver, or give it a roll of 3.1416 {_MOUNT}'
)
SPEED_SIGN = Cause(
    'a wrong sign, or a frame that faces backwards', 'Negate the speed in the driver, or correct its frame.'
)
SWAPPED = Cause('swapped axes, such as those of an optical frame', f"Give the sensor's true orientation {_MOUNT}")
UPSIDE_DOWN = Cause('a sensor that is upside down, or NED axes', f'Give it a roll of 3.1416 {_MOUNT}')
CLOCKWISE = Cause(
    'an NED heading, clockwise from north, where ROS counts anticlockwise from east',
    'Have the driver send ENU; for type heading, set sensors.{input}.clockwise_from_north: true.',
)
NORTH_ZERO = Cause(
    'a yaw of zero at north, where ROS has it at east',
    'Add {angle:.4f} rad in the driver, or set sensors.{input}.mount.orientation: [{pinned}].',
)
TURNED = NORTH_ZERO._replace(reason='a sensor that is mounted askew, or that counts from where it woke')
WORLD_AXES = Cause(
    'a twist in the axes of the world frame, where ROS has it in those of the child frame',
    'Turn it into the child frame in the driver, or fuse the pose in its place.',
)
RECEIVER = Cause('a velocity east and north, as a GNSS receiver gives it', 'Set sensors.{input}.world_axes: true.')
UNSIGNED = Cause('a speed with no sign', 'Have the driver send a negative speed while the robot reverses.')
EMPTY = Cause(
    'a field that the driver leaves empty', 'Take it out of sensors.{input}.fuse, and fuse what the message does hold.'
)
NO_GRAVITY = Cause('a driver that removes gravity itself', 'Set sensors.{input}.remove_gravity: false.')
WITH_GRAVITY = Cause('a driver that leaves gravity in', 'Set sensors.{input}.remove_gravity: true.')


def _axes(*rows: int) -> Array:
    """A signed permutation: each entry is the axis, counted from 1, that becomes x, y or z; 0 is none."""
    return np.array([[np.sign(row) * (abs(row) == k) for k in (1, 2, 3)] for row in rows], float)


SAME = 'same'
# Each is tried in this order. Those of turns pick the yaw alone, which is all that most references have.
OF_TURNS = {SAME: _axes(0, 0, 3), 'sign': _axes(0, 0, -3), **{f'swapped {k}': _axes(0, 0, k) for k in (1, -1, 2, -2)}}
OF_VECTORS = {
    SAME: _axes(1, 2, 3),
    'sign': _axes(-1, -2, 3),
    'upside down': _axes(1, -2, -3),
    'swapped, optical': _axes(3, -1, -2),
    'swapped, left': _axes(-2, 1, 3),
    'swapped, right': _axes(2, -1, 3),
    'swapped, NED': _axes(2, 1, -3),
}


def unit_of(gain: float, units: tuple[Cause, ...], within: float) -> Cause | None:
    """The one that has this gain, to within that factor."""
    return next((unit for unit in units if 1 / within < gain / unit.gain < within), None)
