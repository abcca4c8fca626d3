"""From the state to what the robot is doing over the ground. The outputs and the smoother both see it this way."""

import math
from collections.abc import Mapping

from rolf_ros.core import faults
from rolf_ros.core.bank.structure import Structure
from rolf_ros.core.constants import LEAST_LAG
from rolf_ros.core.motion.models import NO_ACCELEROMETER, Inertial
from rolf_ros.core.records import Unobserved
from rolf_ros.core.smoothing.trail import Cause, Causes
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.geometry import Triple, added, conjugate, cross, dot, rotate, rows_of
from rolf_ros.maths.matrices import Matrix, Vector, identity_matrix, matrix_of, vector_of


class Scene:
    """What it takes, beside the state, to say that. A state that is given may lack the newest sources' entries."""

    def __init__(self, structure: Structure, standing: bool, inertial: Inertial, unobserved: Unobserved) -> None:
        self.structure = structure
        self.standing = standing
        self.inertial = inertial
        self.unobserved = unobserved
        self.margin = 1.0  # the factor on the covariance
        self.lead: float | None = None  # s by which the odometry may be ahead of the robot, if fixes show its time
        self.wheels = ''  # the live source of the forward speed
        self.fixed_by = ''
        self.landmarks: Mapping[int, str] = {}  # by the number of the source that stands for each

    def over_ground(self, x: Vector, Sigma: Matrix) -> tuple[Vector, Matrix]:
        """The robot's own states, with any push and current in the velocity; and Σ, with what no fix can show."""
        view = ground_view(self.structure, x, self.standing)
        covariance = view.sandwich(Sigma)
        for i in self.structure.position:
            covariance.row(i)[i] += self.unobserved.bias
        for offset in self.unobserved.rivals:  # each as likely as not
            covariance.add_outer(vector_of(offset), 0.5)
        return view.times(x), covariance

    def remove_gravity(self, own: Vector) -> None:
        """Along an axis that no accelerometer has, the acceleration is that of the turn."""
        robot = self.structure.robot
        if not robot.accelerates:
            return
        gravity = rotate(conjugate(robot.attitude_at(own)), (0.0, 0.0, self.inertial.gravity))
        turning = cross(robot.turn_rate(own), robot.velocity(own))
        change = added(added(robot.acceleration(own), gravity, -1.0), turning, -1.0)
        for axis in range(robot.dimensions):
            own.values[robot.own - robot.dimensions + axis] = turning[axis] + dot(self.inertial.projector[axis], change)

    def remove_lag(self, own: Vector, x: Vector) -> None:
        """The state keeps the odometry's time, and the fixes show only the difference between the two.

        A stamp can be late and never early, so fixes that seem early show that the odometry lags. It may also lead by
        half its period, as a command does that holds until the next.
        """
        if self.lead is None:
            return
        lead: float = self.lead
        for i in self.structure.lags:
            if i < x.size:
                lead = min(lead, x.values[i])
        if math.fabs(lead) > LEAST_LAG:
            self.structure.robot.move(own, -lead, NO_ACCELEROMETER, None)

    def robot(self, x: Array, Sigma: Array) -> tuple[Array, Array]:
        """As they are published, less the terms for what hindsight settles."""
        state = vector_of(x)
        own, covariance = self.over_ground(state, matrix_of(Sigma))
        self.remove_gravity(own)
        self.remove_lag(own, state)
        return own.array(), covariance.array() * self.margin

    def causes(self, x: Array, modes: tuple[str, ...]) -> Causes:
        """The size of each of those faults."""
        structure = self.structure
        found = {}
        slip = sum(self._values(x, faults.SLIP))
        wheel_speed = x.item(structure.twist[0]) + slip
        if faults.SLIP in modes or faults.STUCK in modes:
            found[faults.SLIP] = Cause(self.fixed_by, (-slip, 0.0, 0.0), '', self.wheels, wheel_speed)
        if faults.PUSH in modes:
            push = rotate(conjugate(structure.robot.pose(x).rotation), _triple(self._values(x, faults.PUSH)))
            found[faults.PUSH] = Cause(self.fixed_by, push, '', self.wheels, wheel_speed)
        for number, source in enumerate(structure.sources):
            mode = source.name + faults.OFFSET
            if mode in modes:
                sizes = (*_triple(self._values(x, mode)), *self._values(x, source.name + faults.TURNED))
                found[mode] = Cause(source.input, sizes, self.landmarks.get(number, ''))
        return found

    def _values(self, x: Array, name: str) -> list[float]:
        return [x.item(i) for i in self.structure.model.layout.indices(name) if i < len(x)]


def ground_view(structure: Structure, x: Vector, standing: bool) -> Matrix:
    """The matrix that gives the robot's own states, with any push and current in its velocity."""
    robot = structure.robot
    view = identity_matrix(robot.own, x.size)
    if standing:
        for i in structure.twist:
            view.put(i, i, 0.0)
    to_base = rows_of(conjugate(robot.attitude_at(x)))
    for first in structure.unseen:
        for i in range(robot.dimensions if first < x.size else 0):
            for j in range(robot.dimensions):
                view.put(robot.pose_size + i, first + j, to_base[i][j])
    return view


def _triple(values: list[float]) -> Triple:
    padded = values + [0.0] * 3
    return padded[0], padded[1], padded[2]
