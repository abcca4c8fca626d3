"""An IMU's tilt δ on the robot: its true mount is Exp(δ) M, with δ about the base's x and y.

Its gyro, its accelerometer and its attitude share the two states.

They exist in `spatial`, where another input or `nonholonomic` gives the base's own axes. With no source of height, the
gain mask withholds them from rates and attitudes.
"""

from collections.abc import Callable

from rolf_ros.core import constants as tuned
from rolf_ros.core.bank.sources import Source
from rolf_ros.core.layout import State
from rolf_ros.core.motion.preintegration import Linear
from rolf_ros.core.records import ROLL, Measurement, Observation
from rolf_ros.core.sensors.base import Sensor
from rolf_ros.core.sensors.declaring import geometry
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import UNITS, conjugate, cross, from_rotation_vector, multiply, rotate, to_matrix
from rolf_ros.maths.matrices import Vector

NAMES = ('tilt.x', 'tilt.y')


def states(source: Source) -> list[State]:
    """Speeds alone show it so faintly that it would wander, and take the height of a sound robot with it."""
    if not source.may_be_tilted:
        return []
    return [geometry(name, tuned.IMU_TILT)._replace(needs_fixes=not source.tilt_shows) for name in NAMES]


def entries(sensor: Sensor) -> list[int]:
    return [entry for name in NAMES for entry in sensor.own(name)]


def add_to_rates(sensor: Sensor, linear: Linear, x: Vector, reading: Measurement) -> None:
    """Like a scale, the tilt corrects the reading: y ← Mᵀ Exp(δ) M y, linearised at the δ in x."""
    about_x, about_y = entries(sensor)
    roll, pitch = x.at(about_x), x.at(about_y)
    mount = reading.mount.rotation
    to_sensor = conjugate(mount)
    read = reading.values[-3:]
    in_base = rotate(from_rotation_vector((roll, pitch, 0.0)), rotate(mount, read))
    corrected = rotate(to_sensor, in_base)
    by_roll = rotate(to_sensor, cross(in_base, UNITS[0]))
    by_pitch = rotate(to_sensor, cross(in_base, UNITS[1]))
    y = linear.y.array()
    for row, axis in enumerate(reading.axes):
        i = axis % 3
        y[row] += corrected[i] - read[i] + by_roll[i] * roll + by_pitch[i] * pitch
        linear.H.put(row, about_x, by_roll[i])
        linear.H.put(row, about_y, by_pitch[i])


def of_attitude(
    sensor: Sensor, residual: Callable[[Array, Measurement], Observation], x: Array, reading: Measurement
) -> Observation:
    """The sensor reads C Exp(δ) M, so a change of δ looks like a turn of the robot about its own axes."""
    columns = entries(sensor)
    rotation = multiply(from_rotation_vector((*x[columns].tolist(), 0.0)), reading.mount.rotation)
    e, H, R = residual(x, reading._replace(mount=reading.mount._replace(rotation=rotation)))
    base_axes = to_matrix(sensor.model.pose(x).rotation)
    H[:, columns] = H[:, sensor.model.pose_entries[ROLL:]] @ base_axes[:, :2]
    return Observation(e, H, R)
