"""What the smoother keeps of a belief, beside its states, to say later what the robot was doing."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core import faults
from rolf_ros.core.geometry import Array, conjugate, cross, rotate, to_matrix
from rolf_ros.core.kalman import identity, outer, sandwich
from rolf_ros.core.models.base import Inertial, Model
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

    def robot(self, x: Array, Sigma: Array) -> tuple[Array, Array]:
        """As they are published, less the terms for what hindsight settles. `x` may lack the newest sources' states."""
        structure, robot = self.structure, self.structure.robot
        size, twist = len(robot.layout), robot.basis('twist')
        view = identity(len(x))[:size].copy()
        if self.standing:
            view[:, :size] -= twist.T.dot(twist)
        for name in (faults.PUSH, faults.CURRENT):
            if (entries := structure.model.layout.indices(name)) and entries[-1] < len(x):
                view[:, entries] += twist[:3].T.dot(to_matrix(robot.pose(x).rotation).T)[:, : len(entries)]
        own, covariance = view.dot(x), sandwich(view, Sigma)
        covariance[structure.position, structure.position] += self.unobserved.bias
        for offset in self.unobserved.rivals:
            covariance += outer(offset) / 2
        if robot.accelerates:
            own = without_gravity(robot, own, self.inertial)
        lags = [x.item(i) for i in structure.lags if i < len(x)]
        if self.lead is not None and abs(lag := -min([*lags, self.lead])) > tuned.LAG / 100:
            own = robot.transition(own, lag, NOT_FELT)[0]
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


def margin(belief: Belief) -> float:
    """The factor on the covariance, which grows as the odometry proves worse than it states."""
    worse = math.exp(max(0.0, *belief.bank.levels[0, [RATE_NOISE, RATE_NOISE + 1, POSITION_DRIFT]].tolist()))
    return tuned.MARGIN - (tuned.MARGIN - 1) / worse


def most_lead(belief: Belief) -> float | None:
    """By how many seconds the odometry may be ahead of the robot. None if no fixes show its time."""
    wheels, structure = conditions.wheels(belief), belief.structure
    if not (wheels and belief.fixed and structure.lags):
        return None
    return 0.0 if any(each.timed for each in structure.sources) else wheels[1].period / 2


def without_gravity(robot: Model, own: Array, inertial: Inertial) -> Array:
    """Along an axis that no accelerometer feels, the acceleration is that of the turn."""
    A, twist = robot.basis('acceleration'), robot.basis('twist').dot(own).tolist()
    up = rotate(conjugate(robot.pose(own).rotation), (0.0, 0.0, inertial.gravity))
    unfelt = np.subtract(cross(twist[3:], twist[:3]), A.dot(own))
    return own + (unfelt - inertial.felt.dot(unfelt + up)).dot(A)
