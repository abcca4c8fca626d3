"""What the bank tells the outside: the robot's own states with their covariance, and what has been learned."""

import math

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.filter import Robot, Snapshot
from rolf_ros.core.geometry import Array, cross, rotate, to_matrix
from rolf_ros.core.kalman import identity, outer
from rolf_ros.core.records import Insight
from rolf_ros.core.rolf import conditions, episodes, heading
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.drive import NOT_FELT
from rolf_ros.core.rolf.predictor import Predictor
from rolf_ros.core.rolf.rest import is_witnessed
from rolf_ros.core.rolf.structure import HEADING_LOST, MOTION_LEVELS
from rolf_ros.core.start import ANY_ANGLE


def robot(predictor: Predictor, snapshot: Snapshot[Belief], stamp: int | None) -> Robot:
    """The dominant cluster's mean, and the second moment of all hypotheses about it."""
    belief = snapshot.belief
    structure, (x, Sigma, elsewhere, modes) = belief.structure, belief.bank.mixture
    if stamp is None:
        stamp = belief.stamp
    else:
        x, Sigma = predictor.preview(snapshot, x, Sigma, max(stamp, belief.stamp))
    standing = belief.standing and is_witnessed(belief.channels, stamp)
    own, covariance = _own_states(predictor, belief, x, Sigma, stamp, standing)

    if abs(lag := _lag_of_odometry(belief, x)) > tuned.LAG / 100:
        own = structure.robot.transition(own, lag, NOT_FELT)[0]
    plane, (bias, rivals, stray) = structure.position[:2], belief.unobserved
    if belief.fixed and heading.is_unsure(structure, Sigma):
        covariance += heading.curvature(structure, Sigma, identity(len(x))[plane])[: len(own), : len(own)]
    if lost := modes.item(HEADING_LOST):  # the base is then anywhere on a circle round the sensor of the fixes
        covariance[structure.heading, structure.heading] += lost * ANY_ANGLE
        covariance[plane, plane] += lost * math.hypot(*belief.arm[:2]) ** 2
    if change := conditions.speed_change(belief, belief.fixed_by, stamp):  # the next fix will branch on a slip
        way = change * conditions.elapsed(belief, belief.fixed_by, stamp)
        ahead = np.dot(rotate(structure.robot.pose(x).rotation, (way, 0.0, 0.0)), structure.robot.basis('pose')[:3])
        covariance += tuned.SLIP_CHANCE * outer(ahead)
    if bias:
        covariance[structure.position, structure.position] += bias
    for offset in rivals:  # each as likely as not
        covariance += outer(offset) / 2
    in_doubt = elsewhere >= tuned.DOUBT or bool(rivals) or (stray and stamp - belief.fixed < conditions.RECENT)
    return Robot(stamp, own, tuned.MARGIN * covariance, in_doubt, standing, belief.bridged, bool(belief.fixed))


def _lag_of_odometry(belief: Belief, x: Array) -> float:
    """The state keeps the odometry's time, and the fixes show only the difference between the two.

    A stamp can be late and never early, so fixes that seem early show that the odometry lags. It may also lead by half
    its period, as a command does that holds until the next.
    """
    wheels = conditions.wheels(belief)
    return -min([*map(x.item, belief.structure.lags), wheels[1].period / 2]) if wheels and belief.fixed else 0.0


def _own_states(
    predictor: Predictor, belief: Belief, x: Array, Sigma: Array, stamp: int, standing: bool
) -> tuple[Array, Array]:
    """With the velocity over the ground, and the acceleration without gravity."""
    robot, size = belief.structure.robot, len(belief.structure.robot.layout)
    twist, view = robot.basis('twist'), identity(len(x))[:size].copy()
    if standing:
        view[:, :size] -= twist.T.dot(twist)
    if belief.structure.has_fixes or robot.accelerates:
        to_base = to_matrix(robot.pose(x).rotation).T
        unseen = robot.basis('pose')[:3].dot(predictor.motion(belief.structure).unseen[:size])
        view += twist[:3].T.dot(to_base).dot(unseen)
    own = view.dot(x)
    if robot.accelerates:
        (felt, gravity), A, rates = predictor.felt(belief, stamp).inertial, robot.basis('acceleration'), twist.dot(own)
        unfelt = np.subtract(cross(rates[3:].tolist(), rates[:3].tolist()), A.dot(own))
        own += (unfelt - felt.dot(unfelt + gravity * to_base[:, 2])).dot(A)
    return own, view.dot(Sigma).dot(view.T)


def insight(belief: Belief) -> Insight:
    structure, x, Sigma = belief.structure, belief.bank.mixture.x, belief.bank.mixture.Sigma
    calibration: dict[str, dict[str, tuple[float, float]]] = {}
    for source in structure.sources:
        for state in structure.model.layout.states:
            name, i = state.name.removeprefix(f'{source.name}.'), structure.model.layout.slices[state.name].start
            if name == state.name or not state.noise or (name == 'compass_offset' and not structure.has_fixes):
                continue
            value, deviation = x.item(i), math.sqrt(max(Sigma.item(i, i), 0.0))
            if name.endswith('scale'):  # as the reading over the truth
                value = 1 / max(1 + value, 1e-3)
                deviation *= value * value
            calibration.setdefault(source.name, {})[name] = value, deviation
    factors = np.exp(belief.bank.levels[0]).tolist()
    noise = {
        level.name: factor for level, factor in zip(MOTION_LEVELS, factors, strict=False) if level.least < level.most
    }
    return Insight(calibration, episodes.ongoing(belief.runs), noise if structure.has_fixes else {})
