"""From the robot's states to the named fields of an `Estimate`."""

import math

import numpy as np

from rolf_ros.core.constants import KNOWN_HEADING
from rolf_ros.core.motion.models import ABSENT, Model
from rolf_ros.core.motion.odom_pose import OdomPose
from rolf_ros.core.outputs.bounds import heading_bound, position_bound
from rolf_ros.core.records import ROLL, YAW, Estimate, InOdom, Stamp, X, Y, Z
from rolf_ros.core.recovery.placing import RESUMED
from rolf_ros.core.sensors import listed
from rolf_ros.core.state import FilterState
from rolf_ros.maths.arrays import Array, identity, symmetric
from rolf_ros.maths.geometry import ANY_ANGLE, added, cross
from rolf_ros.maths.matrices import Matrix, Vector, matrix_of
from rolf_ros.schema import Settings

_UNKNOWN_POSITION = 1e6  # m²
_ORDINARY = 1e3  # total variance below which rounding does no harm
_SLACK = 1e-14
_TWIST = 6  # where it begins among all the axes
_ACCELERATION = 12


class Robot:
    """The robot's own states at one stamp, as they are to be published."""

    def __init__(self, stamp: Stamp, x: Vector, Sigma: Matrix, odom: OdomPose | None) -> None:
        self.stamp = stamp
        self.x = x
        self.Sigma = Sigma
        self.odom = odom
        self.in_doubt = False
        self.rival_distance = 0.0  # m that hold every hypothesis
        self.rival_angle = 0.0
        self.standing = False
        self.bridged: Stamp = 0
        self.seeks_heading = False  # from the course, so its Σ says whether the heading is known, whatever is listed


class Readout:
    def __init__(self, settings: Settings, model: Model) -> None:
        self._model = model
        fixed = listed.absolute_axes(settings)
        self._awaited = [axis for axis in sorted(fixed) if model.pose_entries[axis] != ABSENT]
        self._needed = {X, Y} & fixed or {Z}  # a fix may never bring its altitude
        is_in_world = YAW in fixed or {X, Y} <= fixed or bool(listed.selected(settings, 'velocity'))
        self._seeks_heading: bool = model.pose_entries[YAW] != ABSENT and is_in_world
        # θ can take Σ to any size and back within one step, which leaves the rounding errors of that size.
        self._ordinary = 0.0 if settings.robust.method in ('stf', 'rolf_paper') else _ORDINARY
        self._can_find_heading = listed.can_find_heading(settings)
        self._rates = {rate for rate in range(6) if model.rate_entries[rate] != ABSENT}
        self._expected_rates = sorted(listed.expected_rates(settings) & self._rates)
        self._entries: list[int] = model.pose_entries + model.rate_entries

    def estimate(self, robot: Robot, state: FilterState, stamp: Stamp) -> Estimate:
        model = self._model
        covariance = self._on_all_axes(robot.Sigma)
        if robot.Sigma.trace() >= self._ordinary:
            covariance = matrix_of(_positive(covariance.array()))
        awaited = self._awaited_axes(state, robot)
        for axis in awaited:  # until its source is heard, an axis counts from an arbitrary origin
            covariance.row(axis)[axis] += _UNKNOWN_POSITION if axis < ROLL else ANY_ANGLE

        velocity = model.velocity(robot.x)
        turn_rate = model.turn_rate(robot.x)
        acceleration = None
        if model.accelerates:
            acceleration = model.acceleration(robot.x)
            if not model.inertial:  # the base frame turns
                acceleration = added(acceleration, cross(turn_rate, velocity))

        has_source = self._can_find_heading or ('pose', YAW) in state.placed  # an EKF's variance shrinks even with none
        coasting = state.coasting
        limit = state.context.coasting_limit
        position_known = self._needed.isdisjoint(awaited)
        heading_known = not self._seeks_heading or (covariance.at(YAW, YAW) < KNOWN_HEADING and has_source)
        is_oriented = heading_known and position_known  # an own map alone gives a heading, but not in the world
        return Estimate(
            stamp=stamp,
            pose=model.pose_at(robot.x),
            linear_velocity=velocity,
            angular_velocity=turn_rate,
            pose_covariance=covariance.block(0, 0, 6, 6).array(),
            twist_covariance=covariance.block(_TWIST, _TWIST, 6, 6).array(),
            linear_acceleration=acceleration,
            acceleration_covariance=acceleration and covariance.block(_ACCELERATION, _ACCELERATION, 3, 3).array(),
            position_known=position_known,
            heading_known=heading_known,
            in_doubt=robot.in_doubt,
            standing=robot.standing,
            bridged=robot.bridged,
            odom=robot.odom and InOdom(robot.odom.pose, robot.odom.drift.variances),
            lost_rates=tuple([rate for rate in coasting.lost_rates(stamp, limit) if rate in self._rates]),
            awaited_rates=tuple([rate for rate in self._expected_rates if not coasting.has_measured(rate)]),
            speed_is_integrated=coasting.speed_is_integrated(stamp, limit),
            position_bound=position_bound(covariance, robot.rival_distance) if position_known else math.inf,
            heading_bound=heading_bound(covariance.at(YAW, YAW), robot.rival_angle) if is_oriented else math.inf,
        )

    def _on_all_axes(self, Sigma: Matrix) -> Matrix:
        """Of the pose, the twist and the acceleration. It is made from the upper half of Σ, so that it is symmetric."""
        covariance = Matrix(len(self._entries), len(self._entries))
        for a, i in enumerate(self._entries):
            for b, j in enumerate(self._entries):
                if i != ABSENT and j != ABSENT:
                    covariance.put(a, b, Sigma.at(min(i, j), max(i, j)))
        return covariance

    def _awaited_axes(self, state: FilterState, robot: Robot) -> list[int]:
        placed = state.placed
        if RESUMED in placed:
            return []
        unplaced = [axis for axis in self._awaited if ('pose', axis) not in placed and ('height', axis) not in placed]
        return [axis for axis in unplaced if not (axis == YAW and robot.seeks_heading)]


def _positive(covariance: Array) -> Array:
    """Rounding can spoil a covariance whose variances lie many orders apart. What is published must still be one."""
    try:
        np.linalg.cholesky(covariance + _SLACK * identity(len(covariance)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return symmetric((vectors * np.maximum(abs(values), _SLACK * abs(values).max())) @ vectors.T)
    return covariance
