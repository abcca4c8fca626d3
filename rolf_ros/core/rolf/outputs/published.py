"""What the bank tells the outside: the robot's own states, with their covariance."""

import numpy as np

from rolf_ros.core import constants as tuned
from rolf_ros.core.filter import Robot, Snapshot
from rolf_ros.core.geometry import Array, rotate
from rolf_ros.core.kalman import identity, outer
from rolf_ros.core.records import SECOND
from rolf_ros.core.rolf.belief import Belief
from rolf_ros.core.rolf.hypotheses import heading
from rolf_ros.core.rolf.outputs.control import ControlOutputs
from rolf_ros.core.rolf.outputs.extrapolation import Extrapolation, reaches
from rolf_ros.core.rolf.prediction.drive import NOT_FELT
from rolf_ros.core.rolf.prediction.rest import is_witnessed
from rolf_ros.core.rolf.steps import conditions
from rolf_ros.core.rolf.steps.predictor import Predictor
from rolf_ros.core.rolf.steps.scene import margin, most_lead, over_ground, without_gravity
from rolf_ros.core.start import ANY_ANGLE


class Outputs:
    """The dominant cluster's mean, and the second moment of all hypotheses about it."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        self._prepared: tuple[Belief, Extrapolation] | None = None  # a cache, for the last step
        self._controls: tuple[Belief, ControlOutputs] | None = None  # likewise

    def robot(self, snapshot: Snapshot[Belief], stamp: int | None) -> Robot:
        belief, predictor = snapshot.belief, self._predictor
        (x, Sigma, elsewhere, _), (_, rivals, stray) = belief.bank.mixture, belief.unobserved
        now = belief.stamp if stamp is None else max(stamp, belief.stamp)
        standing, robot = belief.standing and is_witnessed(belief.channels, now), belief.structure.robot
        dt, is_plain = (now - belief.stamp) / SECOND, not snapshot.command and standing == belief.standing
        deadlines = snapshot.deadlines(predictor.settings)
        is_plain = is_plain and deadlines.halt(now) is None
        if stamp is not None and is_plain and reaches(belief, dt):
            own, covariance = self._extrapolation(belief).at(belief, now)
        else:
            moved = (x, Sigma) if stamp is None else predictor.preview(snapshot, x, Sigma, now)
            state, covariance = _own_states(belief, *moved, standing)
            own = state.tolist()

        control = self._control(belief)
        odom = belief.odom and control.odom(belief.odom, own, min(dt, max(deadlines.last - belief.stamp, 0) / SECOND))
        felt = predictor.felt(belief, now)
        if robot.accelerates:
            own = without_gravity(robot, own, felt.inertial)
        if abs(lag := _lag_of_odometry(belief, x)) > tuned.LAG / 100:
            own = robot.moved(own, lag, NOT_FELT)
        if change := conditions.speed_change(belief, belief.fixed_by, now):  # the next fix will branch on a slip
            way = change * conditions.elapsed(belief, belief.fixed_by, now)
            ahead = np.dot(rotate(robot.pose_of(own).rotation, (way, 0.0, 0.0)), robot.basis('pose')[:3])
            covariance = covariance + tuned.SLIP_CHANCE * outer(ahead)
        own, covariance = control.with_twist(belief, own, covariance, now, felt.quantities)
        in_doubt = elsewhere >= tuned.DOUBT or bool(rivals) or (stray and now - belief.fixed < conditions.RECENT)
        return Robot(now, own, covariance, in_doubt, standing, belief.bridged, bool(belief.fixed), odom)

    def _control(self, belief: Belief) -> ControlOutputs:
        controls = self._controls
        if not (controls and controls[0].bank is belief.bank and controls[0].standing == belief.standing):
            self._controls = controls = belief, ControlOutputs(belief)
        return controls[1]

    def _extrapolation(self, belief: Belief) -> Extrapolation:
        prepared = self._prepared
        if not (prepared and prepared[0].bank is belief.bank and prepared[0].last_step is belief.last_step):
            assert belief.last_step is not None
            (x, Sigma, _, _), felt = belief.bank.mixture, self._predictor.felt(belief, belief.stamp)
            own = _own_states(belief, x, Sigma, belief.standing)
            self._prepared = prepared = belief, Extrapolation(belief, belief.last_step, x, *own, felt)
        return prepared[1]


def _own_states(belief: Belief, x: Array, Sigma: Array, standing: bool) -> tuple[Array, Array]:
    """With the velocity over the ground, and with the terms of Σ that a Gaussian state cannot hold."""
    structure, robot = belief.structure, belief.structure.robot
    (own, covariance), plane = over_ground(structure, x, Sigma, standing, belief.unobserved), structure.position[:2]
    if belief.fixed and heading.is_unsure(structure, Sigma):
        covariance += heading.curvature(structure, Sigma, identity(len(x))[plane])[: robot.own, : robot.own]
    if lost := belief.bank.mixture.heading_lost:  # the base is anywhere on a circle round the pivot
        covariance[structure.heading, structure.heading] += lost * ANY_ANGLE
        covariance[plane, plane] += lost * abs(belief.pivot.place(robot.pose(x)) - complex(*x[plane])) ** 2
    return own, covariance * margin(belief)


def _lag_of_odometry(belief: Belief, x: Array) -> float:
    """The state keeps the odometry's time, and the fixes show only the difference between the two.

    A stamp can be late and never early, so fixes that seem early show that the odometry lags. It may also lead by half
    its period, as a command does that holds until the next.
    """
    lead = most_lead(belief)
    return 0.0 if lead is None else -min(*map(x.item, belief.structure.lags), lead)
