"""What the smoother keeps of a belief, beside its states, to say later what the robot was doing."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, conjugate, cross, rotate, to_matrix
from rolf_ros.core.kalman import identity, outer
from rolf_ros.core.models.base import Model
from rolf_ros.core.models.inertial import Inertial
from rolf_ros.core.rolf.belief import Belief, Unobserved
from rolf_ros.core.rolf.hypotheses.structure import POSITION_DRIFT, RATE_NOISE, Structure
from rolf_ros.core.rolf.prediction.drive import NOT_FELT
from rolf_ros.core.rolf.steps import conditions
from rolf_ros.core.sensors.base import Source
from rolf_ros.core.smoothing.trail import Cause, Causes
from rolf_ros.schema import Vector


class Scene(NamedTuple):
    structure: Structure
    standing: bool
    inertial: Inertial
    wheels: str  # the live source of the forward speed, if there is one
    lead: float | None
    unobserved: Unobserved
    margin: float
    fixed_by: str
    slots: Mapping[tuple[str, str], Source]

    @classmethod
    def of(cls, belief: Belief, inertial: Inertial) -> 'Scene':
        wheels, fixes = conditions.wheels(belief), belief.structure.sensors.get(belief.fixed_by)
        return cls(
            belief.structure,
            belief.standing,
            inertial,
            wheels[0] if wheels else '',
            most_lead(belief),
            belief.unobserved,
            margin(belief),
            fixes.source.input if fixes else '',
            belief.slots,
        )

    def robot(self, x: Array, Sigma: Array) -> tuple[list[float], Array]:
        """As they are published, less the terms for what hindsight settles. `x` may lack the newest sources' states."""
        structure, robot = self.structure, self.structure.robot
        state, covariance = over_ground(structure, x, Sigma, self.standing, self.unobserved)
        own = without_gravity(robot, state.tolist(), self.inertial) if robot.accelerates else state.tolist()
        lags = [x.item(i) for i in structure.lags if i < len(x)]
        if self.lead is not None and abs(lag := -min([*lags, self.lead])) > tuned.LAG / 100:
            own = robot.moved(own, lag, NOT_FELT)
        return own, covariance * self.margin

    def causes(self, x: Array, modes: tuple[str, ...]) -> Causes:
        structure, found = self.structure, {}

        def values(name: str) -> list[float]:
            return [x.item(i) for i in structure.model.layout.indices(name) if i < len(x)]

        if faults.SLIP in modes or faults.PUSH in modes:
            slip, to_base = sum(values(faults.SLIP)), conjugate(structure.robot.pose(x).rotation)
            missed = {faults.SLIP: (-slip, 0.0, 0.0), faults.PUSH: rotate(to_base, _triple(values(faults.PUSH)))}
            speed = x.item(structure.twist[0]) + slip
            found = {
                mode: Cause(self.fixed_by, missed[mode], '', self.wheels, speed) for mode in missed if mode in modes
            }
        for source in structure.sources if modes else ():
            if (mode := f'{source.name}.offset') in modes:
                landmark = next((key[1] for key, slot in self.slots.items() if slot == source), '')
                found[mode] = Cause(source.input, (*_triple(values(mode)), *values(f'{source.name}.turned')), landmark)
        return found


def _triple(values: list[float]) -> Vector:
    x, y, z, *_ = *values, 0.0, 0.0, 0.0
    return x, y, z


def ground_view(structure: Structure, x: Array, standing: bool) -> Array:
    """The matrix that gives the robot's own states, with any push and current in its velocity."""
    robot, size = structure.robot, len(structure.position)
    view = identity(len(x))[: robot.own].copy()
    if standing:
        view[structure.twist] = 0.0
    if unseen := [entries for entries in structure.unseen if entries.stop <= len(x)]:
        to_base = to_matrix(conjugate(robot.pose(x).rotation))[:size, :size]
        for entries in unseen:
            view[structure.twist[0] : structure.twist[0] + size, entries] = to_base
    return view


def over_ground(
    structure: Structure, x: Array, Sigma: Array, standing: bool, unobserved: Unobserved
) -> tuple[Array, Array]:
    """The robot's own states as they are over the ground; and Σ, with what no fix can show."""
    view = ground_view(structure, x, standing)
    covariance = view.dot(Sigma).dot(view.T)
    for i in structure.position if unobserved.bias else ():
        covariance[i, i] += unobserved.bias
    for offset in unobserved.rivals:  # each as likely as not
        covariance += outer(offset) / 2
    return view.dot(x), covariance


def margin(belief: Belief) -> float:
    """The factor on the covariance, which grows as the odometry proves worse than it states."""
    levels = belief.bank.levels[0].tolist()
    worse = math.exp(max(0.0, levels[RATE_NOISE], levels[RATE_NOISE + 1], levels[POSITION_DRIFT]))
    return tuned.MARGIN - (tuned.MARGIN - 1) / worse


def most_lead(belief: Belief) -> float | None:
    """By how many seconds the odometry may be ahead of the robot. None if no fixes show its time."""
    wheels, structure = conditions.wheels(belief), belief.structure
    if not (wheels and belief.fixed and structure.lags):
        return None
    return 0.0 if any(each.timed for each in structure.sources) else wheels[1].period / 2


def without_gravity(robot: Model, own: list[float], inertial: Inertial) -> list[float]:
    """Along an axis that no accelerometer feels, the acceleration is that of the turn."""
    rates, up = robot.rates(own), rotate(conjugate(robot.pose_of(own).rotation), (0.0, 0.0, inertial.gravity))
    turning, entries = cross(rates[3:6], rates[:3]), robot.layout.slices['linear_acceleration']
    x, y, z = rates[6] - up[0] - turning[0], rates[7] - up[1] - turning[1], rates[8] - up[2] - turning[2]
    felt = [turn + a * x + b * y + c * z for turn, (a, b, c) in zip(turning, inertial.felt.tolist(), strict=True)]
    return own[: entries.start] + felt[: entries.stop - entries.start]
