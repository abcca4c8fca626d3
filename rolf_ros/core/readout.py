"""From the robot's states to the named fields of an `Estimate`."""

import numpy as np

from rolf_ros.core import coasting, start
from rolf_ros.core.filter import Robot, Snapshot
from rolf_ros.core.geometry import Array
from rolf_ros.core.kalman import identity, outer, symmetric
from rolf_ros.core.models.base import Model
from rolf_ros.core.records import Estimate, InOdom
from rolf_ros.core.roles import absolute_axes, can_find_heading
from rolf_ros.schema import MEASURED, Settings

_ORDINARY = 1e3  # total variance below which rounding does no harm
_SLACK = 1e-14
KNOWN_HEADING = 0.5**2  # rad²


class Readout:
    def __init__(self, settings: Settings, model: Model) -> None:
        self._model = model
        fixed = absolute_axes(settings)
        has = model.basis('pose').sum(axis=1)
        self._awaited = [axis for axis in sorted(fixed) if has[axis]]
        self._needed = {0, 1} & fixed or {2}  # a fix may never bring its altitude
        self._seeks_heading = bool(has[5] and (5 in fixed or {0, 1} <= fixed or start.selected(settings, 'velocity')))
        # θ can take Σ to any size and back within one step, which leaves the rounding errors of that size.
        self._ordinary = 0.0 if settings.robust.method in ('stf', 'rolf_paper') else _ORDINARY
        self._can_find_heading = can_find_heading(settings)
        self._coasting_limit = settings.coasting_limit
        self._rates = frozenset(np.flatnonzero(model.basis('twist').sum(axis=1)).tolist())
        self._listed_rates = sorted(_listed_rates(settings) & self._rates)
        blocks = np.vstack([model.basis(block) for block in ('pose', 'twist', 'acceleration')])
        entries, self._has = blocks.argmax(axis=1), outer(blocks.sum(axis=1))
        # Where each entry of the three blocks' covariance is in the upper triangle of Σ, so that it is symmetric.
        self._entries = np.minimum.outer(entries, entries) * model.own + np.maximum.outer(entries, entries)

    def estimate(self, robot: Robot, snapshot: Snapshot, stamp: int) -> Estimate:
        seen, periods = snapshot.seen, snapshot.periods
        vx, vy, vz, wx, wy, wz, ax, ay, az = self._model.rates(robot.x)
        covariance, accelerates = robot.Sigma.take(self._entries) * self._has, self._model.accelerates
        if sum(covariance.diagonal().tolist()) >= self._ordinary:
            covariance = _positive(covariance)

        # Until its source is heard, an axis counts from an arbitrary origin.
        awaited = [
            axis
            for axis in (() if start.RESUMED in seen else self._awaited)
            if ('pose', axis) not in seen and ('height', axis) not in seen and not (axis == 5 and robot.seeks_heading)
        ]
        for axis in awaited:
            covariance[axis, axis] += start.UNKNOWN_POSITION if axis < 3 else start.ANY_ANGLE
        if accelerates and not self._model.inertial:  # the base frame turns
            ax, ay, az = ax + wy * vz - wz * vy, ay + wz * vx - wx * vz, az + wx * vy - wy * vx
        has_source = self._can_find_heading or ('pose', 5) in seen  # an EKF's variance shrinks even with none
        measured, lost = coasting.measured_rates(periods), coasting.lost_rates(periods, stamp, self._coasting_limit)
        return Estimate(
            stamp=stamp,
            pose=self._model.pose_of(robot.x),
            linear_velocity=(vx, vy, vz),
            angular_velocity=(wx, wy, wz),
            pose_covariance=covariance[:6, :6],
            twist_covariance=covariance[6:12, 6:12],
            linear_acceleration=(ax, ay, az) if accelerates else None,
            acceleration_covariance=covariance[12:, 12:] if accelerates else None,
            position_known=self._needed.isdisjoint(awaited),
            heading_known=not self._seeks_heading or (covariance.item(5, 5) < KNOWN_HEADING and has_source),
            in_doubt=robot.in_doubt,
            standing=robot.standing,
            bridged=robot.bridged,
            odom=robot.odom and InOdom(robot.odom.pose, robot.odom.drift.variances),
            lost_rates=tuple(rate for rate in lost if rate in self._rates),
            awaited_rates=tuple(rate for rate in self._listed_rates if rate not in measured),
            speed_is_integrated=coasting.speed_is_integrated(periods, stamp, self._coasting_limit),
        )


def _listed_rates(settings: Settings) -> set[int]:
    """Of the forward speed and the yaw rate, those that the file expects of an input other than an accelerometer."""
    sensors = [sensor for sensor in settings.sensors.values() if sensor.enabled]
    blocks = [block for block in MEASURED if block != 'acceleration']
    selected = {axis for sensor in sensors for block in blocks for axis in sensor.axes(block)}
    return selected & {coasting.FORWARD, coasting.YAW}


def _positive(covariance: Array) -> Array:
    """Rounding can spoil a covariance whose variances lie many orders apart. What is published must still be one."""
    try:
        np.linalg.cholesky(covariance + _SLACK * identity(len(covariance)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return symmetric((vectors * np.maximum(abs(values), _SLACK * abs(values).max())) @ vectors.T)
    return covariance
