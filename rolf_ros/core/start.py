"""The state before any measurement, as the parameter file gives it."""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.motion.models import Model
from rolf_ros.core.records import PITCH, ROLL, ROLL_RATE, YAW, X, Y, Z
from rolf_ros.core.recovery.placing import Axes, pose_axes
from rolf_ros.core.sensors.listed import absolute_axes, selected
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import ANY_ANGLE, ZERO, Transform, from_euler
from rolf_ros.schema import PerQuantity, Settings

_UNSTATED = 1e-9  # robot_localization's default start variance, which files repeat without meaning it


def given_axes(settings: Settings) -> Axes:
    """Those whose start the file gives."""
    position = () if settings.start.position is None else (X, Y, Z)
    angles = () if settings.start.orientation is None else (ROLL, PITCH, YAW)
    return pose_axes(*position, *angles)


def first_state(settings: Settings, model: Model) -> tuple[Array, Array]:
    """x and Σ. A pose that nothing states is the origin, by definition."""
    start = settings.start
    x = model.filled(np.zeros(model.size), start)
    x[model.layout.indices('orientation')] = 0.0
    x = model.placed(x, Transform(start.position or ZERO, from_euler(*(start.orientation or ZERO))))

    stated = model.filled(np.zeros(model.size), settings.start_variance)
    usual = model.filled(np.zeros(model.size), _usual_variances(settings))
    return x, np.diag(np.where(stated > _UNSTATED, stated, usual))


def _usual_variances(settings: Settings) -> PerQuantity:
    known = tuned.START_DEVIATION**2
    fixed = absolute_axes(settings)
    has_velocity = bool(selected(settings, 'velocity'))
    position = _UNSTATED if settings.start.position is None else known
    tilt = heading = _UNSTATED if settings.start.orientation is None else known
    if settings.start.orientation is None and ({X, Y} <= fixed or has_velocity) and YAW not in fixed:
        heading = ANY_ANGLE
    if selected(settings, 'acceleration') or {ROLL, PITCH} <= fixed:  # a fix from a mast may come before those
        tilt = known

    in_world = fixed or has_velocity or any(each.own_origin for each in settings.sensors.values())
    has_odometry = any(axis < ROLL_RATE for axis in selected(settings, 'twist'))
    speed = tuned.START_SPEED if in_world and not has_odometry else tuned.START_RATE
    return PerQuantity(
        (position,) * 3,
        (tilt, tilt, heading),
        (speed**2,) * 3,
        (tuned.START_RATE**2,) * 3,
        (tuned.START_ACCELERATION_VARIANCE,) * 3,
    )
