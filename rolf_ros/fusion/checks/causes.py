"""The usual reasons for which one signal is a multiple of another, or turned against it; and the mend of each.

`{input}` is the input's name. A verdict's `details` fill in the other fields.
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

PRESSURE_UNITS = tuple(
    Cause(f'{unit}, where ROS has Pa', f'Multiply it by {pascals:g} in the driver.', 1 / pascals)
    for unit, pascals in (('hPa or mbar', 1e2), ('kPa', 1e3), ('psi', 6894.76), ('dbar or metres', 1e4), ('bar', 1e5))
)
CENTIPASCALS = Cause('Pa that were multiplied by 100, as if they were hPa', 'Divide it by 100 in the driver.', 100.0)
PRESSURE_UNIT = Cause('kPa, hPa or bar, where ROS has Pa', 'Convert it to Pa in the driver.')
RECEIVER_UNITS = (*SPEED_UNITS, Cause('knots, where ROS has m/s', _CONVERT, 1.9438))
SPEED_FACTOR = Cause('a wrong unit or scale', _CONVERT)
LENGTH_UNITS = (Cause('cm, where ROS has metres', _CONVERT, 100.0), Cause('mm, where ROS has metres', _CONVERT, 1000.0))
RANGE_UNITS = (
    *LENGTH_UNITS,
    Cause('feet, where ROS has metres', _CONVERT, 3.2808),
    Cause('inches, where ROS has metres', _CONVERT, 39.37),
    Cause('the way there and back', _CONVERT, 2.0),
)
SWAPPED_PLACES = Cause("that {landmarks} have each other's places", 'Exchange their entries under landmarks.')
MISPLACED = Cause(
    'a wrong place of {landmarks}, or a wall that always hides it',
    'Survey it again and correct its position under landmarks. Its ranges put it near x, y = {place}.',
)
MIRRORED_SURVEY = Cause(
    'a survey that is mirrored, as when x and y are swapped', 'Give the landmarks in right-handed axes, with z up.'
)
MIRRORED_OR_SIGN = Cause(
    'swapped anchors, a mirrored survey, or a turn rate with the wrong sign',
    'Check the positions under landmarks, and that a turn to the left reads positive.',
)

_SET_MOUNT = 'in the URDF or, if TF lacks its frame, as sensors.{input}.mount.orientation: [{pinned}].'
OPTICAL_AS_BODY = Cause(
    'optical axes, with z ahead, under the name of a frame that has x ahead',
    f"Have the detector name the camera's optical frame. Or give the true orientation {_SET_MOUNT}",
)
BODY_AS_OPTICAL = Cause(
    'axes with x ahead, under the name of an optical frame',
    f"Have the detector name the camera's body frame. Or give the true orientation {_SET_MOUNT}",
)
TURNED_MOUNT = Cause('a sensor that faces another way than its mount says', f'Give the true orientation {_SET_MOUNT}')
UNKNOWN_MOUNT = Cause('a turned mount, or optical axes', f"Give the sensor's true orientation {_MOUNT}")
TURNED_OR_SIGN = UNKNOWN_MOUNT._replace(reason='a turned mount, or a speed with the wrong sign or axis')
FLIPPED_OR_SIGN = UNKNOWN_MOUNT._replace(reason='a sensor that is upside down, or a turn rate with the wrong sign')
TILTED_TAGS = Cause(
    "optical axes, a turned mount, or tags that are surveyed in other axes than the detector's",
    f"Check the orientations under landmarks, and give the sensor's true one {_MOUNT}",
)
TAG_SIZE = Cause('a wrong tag size or focal length', "Divide the tag size in the detector's parameters by {gain:.3g}.")

_SEND_ENU = 'Have the driver send east, north and up as x, y and z.'
NED_VELOCITY = Cause('north and east that are swapped, as in NED axes', _SEND_ENU)
RECEIVER_AXES = Cause("NED axes, a wrong sign, or the robot's own axes", _SEND_ENU)
BODY_AXES = Cause("a velocity in the robot's own axes", 'Set sensors.{input}.world_axes: false.')
TURNED_WORLD = Cause('other axes than east and north, or a map that does not face east', f'{_SEND_ENU} Check map_yaw.')
_SET_PLACES = "Correct both antennas' positions in the URDF, or in their inputs' mount.position."
BASELINE = Cause('a wrong or missing mount of an antenna', _SET_PLACES)
BASELINE_AXES = Cause('antennas that lie along another axis than their mounts say', _SET_PLACES)
ANTENNAS_OR_SIGN = Cause('swapped antennas, or a speed with the wrong sign', f'Check that sign. {_SET_PLACES}')
SWAPPED_ANTENNAS = Cause(
    "two antennas that have each other's mounts",
    'Exchange their cables or frames, or set sensors.{input}.mount.position: [{place}].',
)

MAP_SCALE = Cause('a map with a scale of {gain:.3g}, as that of a single camera may have', _CONVERT)
_SEND_LEVEL = 'Have the driver send poses in right-handed axes, with z up.'
MIRRORED_MAP = Cause('a map that is mirrored, or in NED axes', _SEND_LEVEL)
OPTICAL_MAP = Cause('a map in optical axes, with y down', _SEND_LEVEL)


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
# These keep the level part alone.
OF_RECEIVERS = {
    NED_VELOCITY: _axes(2, 1, 0),
    Cause('a wrong sign', _SEND_ENU): _axes(-1, -2, 0),
    Cause('a wrong sign of its x axis', _SEND_ENU): _axes(-1, 2, 0),
    Cause('a wrong sign of its y axis', _SEND_ENU): _axes(1, -2, 0),
}
OF_MAPS = {
    MIRRORED_MAP: _axes(1, -2, 0),
    OPTICAL_MAP: _axes(3, -1, 0),
    Cause('a map with y up', _SEND_LEVEL): _axes(1, -3, 0),
}


def unit_of(gain: float, units: tuple[Cause, ...], within: float) -> Cause | None:
    """The one that has this gain, to within that factor."""
    return next((unit for unit in units if 1 / within < gain / unit.gain < within), None)
